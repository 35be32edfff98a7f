"""Draw the lineage of an item, a folder or a group as an SVG picture."""
