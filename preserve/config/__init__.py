"""Sections of the local configuration, each in the module of its feature."""
