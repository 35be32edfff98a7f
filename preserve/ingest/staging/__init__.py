"""The staging side: where its root is, what lies in it, and how its files are read."""
