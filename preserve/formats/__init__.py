"""File formats: identify stored files, scan them for viruses, validate them and migrate them."""
