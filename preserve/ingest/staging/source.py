"""Some of what is staged, handed to an ingest in place of a folder's name."""

from typing import TYPE_CHECKING, Any, Self

from preserve.model import paths

if TYPE_CHECKING:
    from preserve.ingest.staging.root import Staging
    from preserve.ingest.staging.scan import Scan


class ScannedStaging(str):
    """The name of a folder that is already open, with the scan to use for it."""

    staging: "Staging"
    scan: "Scan"

    @classmethod
    def of(cls, staging: "Staging", scan: "Scan") -> Self:
        selection = cls(paths.join(staging.root, staging.scope))
        selection.staging, selection.scan = staging, scan
        return selection

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # a worker is sent its own files, and needs no scan
