"""Take staged files into the archive. `pipeline.py` is the place to start reading."""
