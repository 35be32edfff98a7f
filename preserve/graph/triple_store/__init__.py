"""The graph in any SPARQL 1.1 store, where the local configuration names one."""
