"""Answer SPARQL queries from the graph, and never change it."""
