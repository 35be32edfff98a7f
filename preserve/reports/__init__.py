"""Report on an archive without changing it: its status, its holdings and its health."""
