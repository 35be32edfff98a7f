"""The machine and the network: processes, threads, outside programs, HTTP and output files."""
