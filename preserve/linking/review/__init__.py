"""A curator decides: which candidates are right, and which spellings are one name."""
