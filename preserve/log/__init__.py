"""The archive's log: open it, read it, commit to it and reconcile damaged copies of it."""
