"""Purge what must not be kept, by replacing the packages that hold it."""
