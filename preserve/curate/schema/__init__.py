"""Show, compare and change the dictionary."""
