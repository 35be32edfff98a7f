"""Decide, for each staged file, whether it is new, edited, moved, unchanged or to be held back."""

from collections.abc import Iterable

from msgspec import Struct

from preserve.actions.ingest.barred import bar, skip_folders
from preserve.actions.ingest.moves import Move, came_from, escaping, pair_moves
from preserve.actions.staging.reading import LARGE_BYTES, UnreadableError, digests, head_crc32
from preserve.actions.staging.root import Staging
from preserve.actions.staging.scan import Scan, StagedFile
from preserve.actions.threads import in_threads
from preserve.index.lookups import Lookups
from preserve.index.seen import known_from, last_seen
from preserve.index.tombstones import Tombstones
from preserve.model import amounts
from preserve.model.changes import FileVersion, Item
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress

# So many edits at once look like ransomware, or like the wrong folder.
_MANY_FILES = 100
_MANY_IN = 10

_ACCEPT = "If that is right, run it again with --accept-changes."


class Arrival(Struct, frozen=True, gc=False):
    """A file to store: a new item, or the version after `version` of `item`."""

    file: StagedFile
    item: str = ""
    version: int = 0


class Plan(Struct):
    """What is to be done. `seen` has the digests that the cache should remember, by path."""

    arrivals: list[Arrival] = []
    moves: list[Move] = []
    unchanged: int = 0
    held: set[str] = set()
    failed: set[str] = set()
    findings: list[Finding] = []
    seen: dict[str, str] = {}


class Planner:
    """Compares a scan with the catalogue, reading only the files that a stat leaves in doubt."""

    def __init__(
        self, staging: Staging, scan: Scan, lookups: Lookups, *, accept_changes: bool, rehash: bool
    ) -> None:
        self._staging = staging
        self._scan = scan
        self._lookups = lookups
        self._accept_changes = accept_changes
        self._rehash = rehash
        self._plan = Plan()
        self._tombstones = Tombstones(lookups)
        self._heeds_tombstones = self._tombstones.exist

    def plan(self, jobs: int, progress: OnProgress) -> Plan:
        """The plan for the whole scan."""
        open_files = self._without_unchanged()
        sha256s = self._digests(open_files, jobs, progress)
        strangers: list[StagedFile] = []
        edits: list[Arrival] = []
        for file in open_files:
            if file.path in self._plan.failed:
                continue
            sha256 = sha256s.get(file.path)
            if (item := self._item_for(file, sha256)) is None:
                strangers.append(file)
            elif edit := self._judge(file, item, sha256):
                edits.append(edit)
        self._plan.moves = pair_moves(strangers, sha256s, self._staging, self._scan, self._lookups)
        moved = {move.file.path for move in self._plan.moves}
        self._hold_escapes()
        arrivals = [Arrival(file) for file in strangers if file.path not in moved]
        arrivals, edits = self._unbarred(arrivals, sha256s), self._unbarred(edits, sha256s)
        arrivals += self._unless_too_many(edits)
        if self._heeds_tombstones:
            skip_folders(self._lookups, self._scan, (*moved, *(one.file.path for one in arrivals)))
        self._plan.arrivals = sorted(arrivals, key=lambda arrival: arrival.file.path)
        return self._plan

    def _hold_escapes(self) -> None:
        """A drag in a file manager must not be what ends an embargo."""
        plan = self._plan
        for move in list(escaping(plan.moves, self._staging, self._scan, self._lookups)):
            why = f"It was {move.item.path}, and moving it would end a restriction on it."
            if self._accept_changes:
                message = f"It was {move.item.path}, and has left that folder's restriction."
                plan.findings.append(Finding("restriction-left", move.file.path, message))
            else:
                self._hold([move.file], "restriction-left", why)
        plan.moves = [move for move in plan.moves if move.file.path not in plan.held]

    def _unbarred(self, arrivals: list[Arrival], sha256s: dict[str, str]) -> list[Arrival]:
        """The others count from now on as skipped, so that nothing is read from them either."""
        barred = set()
        for one in arrivals if self._heeds_tombstones else ():
            path = one.file.path
            if finding := bar(
                self._lookups, one.file, sha256s.get(path), one.item, self._accept_changes
            ):
                self._plan.findings.append(finding)
                if not self._accept_changes:
                    barred.add(path)
                    self._plan.seen.pop(path, None)
                    self._scan.skipped.append(self._scan.files.pop(path).path)
        return [one for one in arrivals if one.file.path not in barred]

    def _without_unchanged(self) -> list[StagedFile]:
        files = dict(self._scan.files)
        if self._rehash:
            return list(files.values())
        for known in known_from(self._lookups, self._staging.root, self._staging.scope):
            file = files.get(known.origin)
            if file and known.looks_like(file.size, file.modified_ns, file.signature):
                if known.signature is None:
                    self._plan.seen[file.path] = known.sha256
                self._plan.unchanged += 1
                del files[file.path]
        return list(files.values())

    def _digests(self, files: list[StagedFile], jobs: int, progress: OnProgress) -> dict[str, str]:
        """The digests of the files that may be bytes which the archive already has."""
        sha256s: dict[str, str] = {}
        doubts = []
        for file in files:
            may_be_purged = self._heeds_tombstones and self._tombstones.has_purged_size(file.size)
            if not (may_be_purged or self._lookups.has_size(file.size)):
                continue
            seen = None if self._rehash else last_seen(self._lookups, self._staging.root, file.path)
            if seen and seen[0] == file.signature:
                sha256s[file.path] = seen[1]
            elif may_be_purged or file.size < LARGE_BYTES or self._starts_like_a_stored_file(file):
                doubts.append(file)
        size, total = 0, sum(file.size for file in doubts)
        hashed = in_threads(self._hash, doubts, lambda file: file.size, jobs)
        for done, (file, outcome) in enumerate(hashed, 1):
            if isinstance(outcome, Finding):
                self._plan.failed.add(file.path)
                self._plan.findings.append(outcome)
            else:
                sha256s[file.path] = self._plan.seen[file.path] = outcome
            size += file.size
            progress(Progress("Comparing", done, len(doubts), size, total))
        return sha256s

    def _starts_like_a_stored_file(self, file: StagedFile) -> bool:
        try:
            head = head_crc32(self._staging.native(file.path), file)
        except UnreadableError:
            return True  # hashing it reports why
        return head is None or self._lookups.has_head(file.size, head)

    def _hash(self, file: StagedFile) -> str | Finding:
        try:
            return digests(self._staging.native(file.path), file, ["sha256"])["sha256"]
        except UnreadableError as error:
            return error.finding

    def _item_for(self, file: StagedFile, sha256: str | None) -> Item | None:
        item = staged_item(self._lookups, self._staging.root, file.path)
        if item is None and sha256:
            # The item was moved in the archive, and staging is now mounted somewhere else.
            for other in self._lookups.items_from(file.path):
                if (stored := self._lookups.current(other.id)) and stored.file.sha256 == sha256:
                    return other
        return item

    def _judge(self, file: StagedFile, item: Item, sha256: str | None) -> Arrival | None:
        *older, current = (stored.file for stored in self._lookups.versions(item.id))
        if sha256 == current.sha256:
            self._plan.unchanged += 1
            return None
        if not self._accept_changes and (doubt := self._doubt(file, item, sha256, older)):
            self._hold([file], *doubt)
            return None
        return Arrival(file, item.id, current.version)

    def _doubt(
        self, file: StagedFile, item: Item, sha256: str | None, older: list[FileVersion]
    ) -> tuple[str, str] | None:
        for version in reversed(older):
            if version.sha256 == sha256:
                return "older-version", (
                    f"This is version {version.version} again, and the archive has a newer one."
                )
        if item.origin.path != file.path or not came_from(item, self._staging.root, self._lookups):
            return "path-taken", (
                f"The archive has other content at this path, from {item.origin.root}/"
                f"{item.origin.path}. This file would become a new version of that one."
            )
        return None

    def _unless_too_many(self, edits: list[Arrival]) -> list[Arrival]:
        many = len(edits) > _MANY_FILES and len(edits) * _MANY_IN >= len(self._scan.files)
        if self._accept_changes or not many:
            return edits
        why = (
            f"{len(edits):,} of {amounts.count(len(self._scan.files), 'file')} have changed at "
            "once. Open a few, and make sure that they have not been damaged or encrypted."
        )
        self._hold((edit.file for edit in edits), "many-changed", why)
        return []

    def _hold(self, files: Iterable[StagedFile], code: str, why: str) -> None:
        message = f"Held back. {why} {_ACCEPT}"
        for file in files:
            self._plan.held.add(file.path)
            self._plan.findings.append(Finding(code, file.path, message, "error"))


def staged_item(lookups: Lookups, root: str, path: str) -> Item | None:
    """The item that a staged path stands for: by its origin, else by its path."""
    by_origin = (item for item in lookups.items_from(path) if came_from(item, root, lookups))
    return next(by_origin, None) or lookups.item_at(path)
