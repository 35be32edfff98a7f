"""Say which staged files are safely archived, and so can be cleared."""

from msgspec import Struct

from preserve.actions.ingest.evidence import staged_item
from preserve.actions.staging.reading import UnreadableError, digests
from preserve.actions.staging.root import Staging, open_staging
from preserve.actions.staging.scan import StagedFile, scan_staging
from preserve.actions.threads import in_threads
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Stored
from preserve.index.seen import last_seen
from preserve.index.tombstones import Tombstones
from preserve.model.errors import DamageError, StorageError
from preserve.model.findings import Finding
from preserve.model.results import Compared, CompareResult, FileState, OnProgress, Progress
from preserve.package.layout import object_name
from preserve.package.read import read_content
from preserve.storage.protocol import Storage

_INGEST = "Ingest it before you clear it."


class _Pair(Struct, frozen=True):
    """A staged file, its item's versions, and its digest where that is taken on trust."""

    file: StagedFile
    versions: list[Stored]
    trusted: str
    purged: frozenset[str] = frozenset()


def compare(
    catalogue: Catalogue,
    folder: str,
    root: str | None,
    exclude: tuple[str, ...],
    quick: bool,
    jobs: int,
    progress: OnProgress,
) -> CompareResult:
    """Read both the staged and the archived bytes; or, if `quick`, trust sizes and times."""
    storage = catalogue.log.storage
    dictionary = catalogue.dictionary()
    with open_staging(folder, root, storage, catalogue) as staging:
        skip = dictionary.rules.staging.skip if dictionary else ()
        scan = scan_staging(staging, storage, skip, exclude, progress)
        files = [Compared(path, "skipped") for path in scan.skipped]
        files += (Compared(path, "unreadable") for path in scan.unreadable)
        result = CompareResult(
            verified=not quick, root=staging.root, findings=catalogue.damage() + scan.findings
        )
        pairs = (_pair(catalogue, staging, file, quick) for file in scan.files.values())
        size, total = 0, sum(file.size for file in scan.files.values())
        judged = in_threads(
            lambda pair: _judge(pair, staging, storage, quick), pairs, lambda p: p.file.size, jobs
        )
        for done, (pair, (state, message)) in enumerate(judged, 1):
            item = pair.versions[0].file.item if pair.versions else ""
            files.append(Compared(pair.file.path, state, item))
            if message:
                code = state if state in ("damaged", "unreadable") else "not-archived"
                result.findings.append(Finding(code, pair.file.path, message, "error"))
            size += pair.file.size
            progress(Progress("Comparing", done, len(scan.files), size, total))
    result.files = sorted(files, key=lambda file: file.path)
    for file in files:
        setattr(result, file.state, getattr(result, file.state) + 1)
    return result


def _pair(catalogue: Catalogue, staging: Staging, file: StagedFile, quick: bool) -> _Pair:
    item = staged_item(catalogue, staging.root, file.path)
    versions = catalogue.versions(item.id) if item else []
    if not versions and (tombstone := Tombstones(catalogue).find(file.path)):
        if tombstone.state == "purged":
            return _Pair(file, [], "", frozenset(tombstone.digests))
        versions = catalogue.versions(tombstone.id)
    if not quick or not versions:
        return _Pair(file, versions, "")
    if seen := last_seen(catalogue, staging.root, file.path):
        return _Pair(file, versions, seen[1] if seen[0] == file.signature else "")
    current = versions[-1].file
    same = (file.size, file.modified_ns) == (current.size, current.modified_ns)
    return _Pair(file, versions, current.sha256 if same else "")


def _judge(pair: _Pair, staging: Staging, storage: Storage, quick: bool) -> tuple[FileState, str]:
    """A file's state, and why it must not be cleared, if it must not."""
    file = pair.file
    new: tuple[FileState, str] = "new", f"The archive has nothing at this path. {_INGEST}"
    if not (pair.versions or pair.purged):
        return new
    try:
        sha256 = pair.trusted or digests(staging.native(file.path), file, ["sha256"])["sha256"]
    except UnreadableError as error:
        return "unreadable", error.finding.message
    if pair.purged:
        return ("skipped", "") if sha256 in pair.purged else new
    stored = next((one for one in reversed(pair.versions) if one.file.sha256 == sha256), None)
    if stored is None:
        return "changed", f"This differs from what the archive has. {_INGEST}"
    name = object_name(stored.package, stored.file.stored)
    try:
        if not quick:
            for _ in read_content(storage, stored.package, stored.file):
                pass
        elif storage.size(name) != file.size:
            raise DamageError(f"{name} is missing, or has another size.")
    except (DamageError, StorageError) as error:
        return "damaged", f"Keep this file: it is good, and the archive's copy is not. {error}"
    return "archived" if stored is pair.versions[-1] else "older", ""
