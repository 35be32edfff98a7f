"""The failed migrations that the log already tells of, so that a rerun adds none again."""

from preserve.index.catalogue import Catalogue
from preserve.log.entries import PackageRef
from preserve.model.changes import Event
from preserve.model.software import Software

KIND = "migrate"


class KnownFailures:
    """Reads earlier migrations only once something has failed, and each of them only once."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._read_to = 0
        self._failures: set[tuple[str, str, Software, str]] = set()

    def has(self, version: str, method: str, tool: Software, outcome: str) -> bool:
        """Whether this release of this tool came to this outcome in the same work on a version."""
        catalogue = self._catalogue
        query = "SELECT name, digest FROM packages WHERE kind = ? AND number > ?"
        for name, digest in catalogue.database.execute(query, (KIND, self._read_to)).fetchall():
            for event in catalogue.log.change(PackageRef(name, KIND, digest)).records:
                if isinstance(event, Event) and event.type == "mig" and not event.generated:
                    self._failures.update(
                        (used, event.detail, one, event.outcome)
                        for used in event.used
                        for one in event.tools
                    )
        self._read_to = catalogue.head.number
        return (version, method, tool, outcome) in self._failures
