"""Take staged files into the archive."""
