"""Match a value, in its context, to scored candidates with the evidence for each."""
