"""Show and hand over what one person may see of an archive."""
