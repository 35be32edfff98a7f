"""Say what a server keeps of the files that a purge deletes there."""

from collections.abc import Collection

from preserve.log.survey import CHECKPOINTS, SET_ASIDE
from preserve.model.findings import Finding
from preserve.storage.irods.address import is_address, parse_address
from preserve.storage.s3.address import is_s3


def old_versions_to_expect(location: str) -> list[Finding]:
    """Return a finding if this is a bucket that will keep what is deleted."""
    if not is_s3(location):
        return []
    from preserve.storage.s3.health_checks import kept_on_deleting

    return [Finding("stays", "", text) for text in kept_on_deleting(location)]


def old_versions_left(location: str, packages: Collection[str]) -> list[Finding]:
    """Return a finding for each of these deleted packages that a bucket still has versions of."""
    if not (packages and is_s3(location)):
        return []
    from preserve.storage.s3.health_checks import left_of

    folders = (folder for name in packages for folder in (name, f"{SET_ASIDE}/{name}"))
    return [Finding("stays", "", text) for text in left_of(location, (*folders, CHECKPOINTS))]


def left_in_irods(location: str) -> list[Finding]:
    if not is_address(location):
        return []
    from preserve.storage.irods.health_checks import left_by_deleting

    return [Finding("stays", "", text) for text in left_by_deleting(parse_address(location))]
