"""Bounded parsers for the container structures that identifiers and metadata readers share."""
