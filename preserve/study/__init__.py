"""Sync descriptions with researchers' study databases, and snapshot and restore those databases."""
