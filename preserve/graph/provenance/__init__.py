"""Export the provenance of a subject or of the whole archive, as text or as a picture."""
