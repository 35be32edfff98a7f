"""Forward searches and identifiers to neighbouring nodes, and gather what they have."""
