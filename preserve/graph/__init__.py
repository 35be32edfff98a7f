"""Query and export the archive's RDF graph. `preserve.index.graph` builds it from the log."""
