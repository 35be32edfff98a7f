"""Give files back exactly as they came."""
