"""What curators do: edit, group, move, publish, restrict, withdraw and undo."""
