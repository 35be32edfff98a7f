"""Names of people, places and organisations in free text."""
