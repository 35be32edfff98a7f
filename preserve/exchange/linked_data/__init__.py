"""Linked Data: what is public, as RDF under web addresses."""
