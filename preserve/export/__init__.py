"""Hand items to another repository, with their descriptions and history."""
