"""Whether an archive is safe, and what it holds: all that the dashboard shows."""
