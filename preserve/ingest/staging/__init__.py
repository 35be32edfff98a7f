"""Open staging, find its root, list what lies in it, and read its files safely."""
