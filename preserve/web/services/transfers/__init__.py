"""Ingest through the web interface, in the background, from a staging root or an upload."""
