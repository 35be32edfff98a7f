"""The index of all that is or was public, for OAI-PMH, Linked Data and sitemaps."""
