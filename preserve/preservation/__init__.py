"""Keep the archive safe: audit it, replicate it, repair it, restore files from it and purge it."""
