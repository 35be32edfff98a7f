"""Curating through the web interface: one person, within their collections, after a preview."""
