"""Show and deliver what one person may see of an archive: items, previews, downloads and zips."""
