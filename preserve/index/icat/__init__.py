"""The iCAT as an index: each item's present description, as AVUs on its data object."""

from collections.abc import Container, Mapping

from preserve.index.catalogue import Catalogue
from preserve.model.errors import PreserveError, StorageError
from preserve.model.findings import Finding
from preserve.model.results import Check, OnProgress
from preserve.storage.irods.address import is_address
from preserve.storage.protocol import Storage


def update_avus(
    catalogue: Catalogue, progress: OnProgress = lambda _: None, copy: Storage | None = None
) -> list[Finding]:
    """Catch up the AVUs of the archive, or of that other copy of it, if it is in iRODS.

    A failure is a warning: all that was committed is safe, and the next call finishes the job.
    """
    storage = copy or catalogue.log.storage
    if not is_address(storage.location):
        return []
    from preserve.index.icat.writer import REMEDY, AvuWriter

    try:
        return AvuWriter(catalogue, storage, progress).catch_up(everything=False).findings
    except PreserveError as error:
        return [Finding("avus-behind", storage.location, f"The AVUs are behind. {error} {REMEDY}")]


def audit_avus(
    catalogue: Catalogue, copy: Storage, reached: int, packages: Mapping[str, Container[str] | None]
) -> list[Finding]:
    """Compare a copy's AVUs with the archive, if it is in iRODS. It has `reached` an entry.

    Each package comes with the stored names of the files to look at, or None for all.
    """
    if not is_address(copy.location) or catalogue.damage():
        return []
    from preserve.index.icat.avus import differing_avus

    try:
        return list(differing_avus(catalogue, copy, reached, packages))
    except StorageError as error:
        return [Finding("avus-not-checked", "", f"The AVUs were not checked. {error}")]


def check_avus(catalogue: Catalogue) -> list[Check]:
    """Check, for `doctor`, whether the AVUs of an archive in iRODS have reached the log."""
    if not is_address(catalogue.log.storage.location):
        return []
    from preserve.index.icat.writer import REMEDY, AvuWatermark

    reached, head = AvuWatermark(catalogue.log).reached, catalogue.head
    if reached.number >= head.number:
        detail = f"Written as far as change {head.number}. An audit finds any altered since."
        return [Check("iRODS AVUs", "passed", detail)]
    detail = f"They have reached change {reached.number} of {head.number}. {REMEDY}"
    return [Check("iRODS AVUs", "warning", detail)]
