"""Keep the archive safe: audits, replicas and repair."""
