"""Compare a staging folder with the archive."""
