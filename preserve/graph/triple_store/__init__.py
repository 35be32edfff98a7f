"""Keep and query the graph in an external SPARQL 1.1 store, if the configuration names one."""
