"""What routes do to the archive, for one person and within their collections. No HTTP is here."""
