"""The records, values, dictionary and result types that every other package uses, with no I/O."""
