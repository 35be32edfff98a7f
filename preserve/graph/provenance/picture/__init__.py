"""The lineage picture: what it shows, where each part goes, and its SVG."""
