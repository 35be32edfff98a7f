"""Destroy what must not be kept, and leave the log whole."""
