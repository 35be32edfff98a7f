"""From a value and its context to scored candidates, with the evidence for each."""
