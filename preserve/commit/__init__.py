"""Committing: work a change out, check what it would show the public, and write it to the log."""
