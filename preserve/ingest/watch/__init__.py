"""Ingest files as they arrive in a folder or an iRODS collection."""
