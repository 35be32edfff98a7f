"""The RDF graphs, kept in Oxigraph: all provenance and descriptions, and the public part."""
