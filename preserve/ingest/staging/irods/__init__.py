"""Staging that lies in an iRODS collection."""
