"""Look into stored files: for viruses, for validity, and for their formats once more."""
