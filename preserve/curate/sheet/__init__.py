"""The spreadsheet round trip: descriptions out to a sheet, and its edits back in."""
