"""What curators do to descriptions, places, groups and publication."""
