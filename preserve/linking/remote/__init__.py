"""Datasets that are services: SPARQL endpoints and the reconciliation API."""
