"""Keep out of an ingest what a curator has withdrawn or purged."""

from collections.abc import Iterable

from preserve.actions.ingest.holds import STORE_ANEW
from preserve.actions.staging.scan import Scan, StagedFile
from preserve.index.lookups import Lookups
from preserve.index.tombstones import Tombstones, path_digest
from preserve.model import paths
from preserve.model.findings import Finding

_SKIPPED = f"It was skipped, and can be taken out of staging. {STORE_ANEW}"


def bar(
    lookups: Lookups, file: StagedFile, sha256: str | None, item: str, accepted: bool
) -> Finding | None:
    """What speaks against storing a file, as a new item or as a version of this one."""
    outcome = "It is stored again, since the changes were accepted." if accepted else _SKIPPED
    tombstones = Tombstones(lookups)
    purged = set(tombstones.purged_with(sha256)) if sha256 else set()
    here = {item, *tombstones.purged_with(path_digest(file.path))}
    # Under another name it is the same thing, unless these bytes are nothing or are held anyway.
    is_unique = bool(sha256 and file.size and not next(lookups.items_holding(sha256), None))
    if purged & here or (purged and is_unique):
        return Finding("purged", file.path, f"This content was purged. {outcome}")
    if item:
        return None
    withdrawn = tombstones.withdrawn_from(file.path)
    if withdrawn is None and sha256 and is_unique:
        withdrawn = tombstones.withdrawn_with(sha256)
    if withdrawn is None:
        return None
    message = f"This is withdrawn, as {withdrawn.id}, and lifting that brings it back. {outcome}"
    return Finding("withdrawn", file.path, message)


def skip_folders(lookups: Lookups, scan: Scan, arriving: Iterable[str]) -> None:
    """Take out of a scan the withdrawn and purged folders that nothing new goes into."""
    tombstones = Tombstones(lookups)
    needed = {above for path in arriving for above in paths.ancestors(path)}
    for path in sorted(scan.folders, reverse=True):
        is_gone = tombstones.withdrawn_from(path) or tombstones.purged_with(path_digest(path))
        if is_gone and path not in needed and not lookups.folder_at(path):
            del scan.folders[path]
        else:
            needed.update(paths.ancestors(path))
