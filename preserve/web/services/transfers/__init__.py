"""Ingest through the web interface: from a staging root or an upload, in the background."""
