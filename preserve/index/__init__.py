"""The indexes: disposable caches of the log, and the only place where the catalogue is queried."""
