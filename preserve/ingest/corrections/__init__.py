"""Find the harm that ingests by release 0.1 and wrong clocks have done, and put it right."""
