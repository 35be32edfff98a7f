"""Work out a file's format and its descriptive values, from its content, name and sidecars."""
