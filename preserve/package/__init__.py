"""Write and read one package: a BagIt bag with its records, METS and provenance."""
