"""What is done to each record of a source. `chain` is the top."""
