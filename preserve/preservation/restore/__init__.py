"""Restore stored files to a folder, exactly as they came."""
