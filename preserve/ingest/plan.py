"""Decide, for each staged file, whether it is new, edited, moved, unchanged or to be held back."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.companions import GroupRules
from preserve.index.lookups import Lookups
from preserve.index.staged_files import last_seen
from preserve.index.tombstones import TombstoneLookups, path_digest
from preserve.ingest import holds
from preserve.ingest.change_detection import (
    EditDetector,
    StagedChanges,
    hash_staged_files,
    staged_item,
)
from preserve.ingest.foreign.members import Attachment
from preserve.ingest.losses import MANY_ITEMS, MoveLosses, describe_loss, loss_finding
from preserve.ingest.moves import Move, MoveFinder, follow_folders, reason_to_confirm_move
from preserve.ingest.staging.scan import Scan, folders_above
from preserve.ingest.staging.staged_file import LARGE_BYTES, StagedFile, StagedFileError, head_crc32
from preserve.model import amounts, paths
from preserve.model.changes import Folder, Item
from preserve.model.dictionary import Dictionary
from preserve.model.findings import Finding
from preserve.model.results import FileCounter, OnProgress, StoreAs
from preserve.system.threads import batches

_SKIPPED = f"It was skipped, and can be taken out of staging. {holds.STORE_ANEW}"


# So many edits at once look like ransomware, or like the wrong folder.
_MASS_CHANGE_FILES = 100
_MASS_CHANGE_ONE_IN = 10

_TAKEN = (
    "The archive has other content at this path, and nothing shows that this is the same file, "
    "edited. Staging may have been cleared and used again."
)
_WAITS_FOR_GROUP = (
    holds.WAITING,
    "It belongs with a file that is held back, and goes in with that.",
)
_WAITS_FOR_FOLDER = (
    holds.WAITING,
    "It lies in a folder whose renaming is held back, and goes in with that.",
)


class PlannedFile(Struct, frozen=True, gc=False):
    """A file to store: a new item, or the version after `version` of `item`.

    A new item has a `place` in the archive where its staged path already stood for another. What
    a foreign package has `attached` to it is stored with it, or not at all.
    """

    file: StagedFile
    item: str = ""
    version: int = 0
    place: str = ""
    attached: tuple[Attachment, ...] = ()

    @property
    def size(self) -> int:
        return self.file.size + sum(attachment.file.size for attachment in self.attached)


class IngestPlan(Struct):
    """What an ingest is to store, move and hold back.

    `reused` are the arrivals at paths that were cleared in between. The cache should remember the
    digests in `seen`, and the paths that were `cleared`.
    """

    arrivals: list[PlannedFile] = []
    moves: list[Move] = []
    folder_moves: list[Folder] = []
    reused: set[str] = set()
    unchanged: int = 0
    held: set[str] = set()
    failed: set[str] = set()
    findings: list[Finding] = []
    seen: dict[str, str] = {}
    cleared: dict[str, bool] = {}


class IngestPlanner:
    """Compares a scan with the catalogue, reading only the files that a stat leaves in doubt."""

    def __init__(
        self,
        scan: Scan,
        lookups: Lookups,
        rules: Dictionary,
        *,
        accept_changes: bool,
        store_as: StoreAs | None,
        rehash: bool,
    ) -> None:
        self._staging = scan.staging
        self._scan = scan
        self._lookups = lookups
        self._rules = rules
        self._accept_changes = accept_changes
        self._store_as = store_as or ("version" if accept_changes else None)
        self._rehash = rehash
        self._plan = IngestPlan()
        self._tombstones = TombstoneLookups(lookups)
        self._has_tombstones = self._tombstones.exist

    def plan(self, jobs: int, progress: OnProgress) -> IngestPlan:
        plan, lookups = self._plan, self._lookups
        candidates = self._possibly_changed_files()
        sha256s = self._digests(candidates, jobs, progress)
        unknown: list[StagedFile] = []
        changed: list[tuple[StagedFile, Item]] = []
        for file, item in self._with_items(candidates, sha256s):
            if file.path in plan.failed:
                continue
            sha256 = sha256s.get(file.path)
            if item is None:
                unknown.append(file)
            elif sha256 and (stored := lookups.current(item.id)) and stored.file.sha256 == sha256:
                plan.unchanged += 1
            else:
                changed.append((file, item))
        plan.moves = MoveFinder(self._scan, lookups, sha256s).find(unknown)
        moved = {move.file.path for move in plan.moves}
        plan.arrivals = [PlannedFile(file) for file in unknown if file.path not in moved]
        self._plan_changed_files(changed, sha256s)
        self._review_moves()
        plan.arrivals = self._without_removed(plan.arrivals, sha256s)
        self._hold_clashes()
        self._hold_mass_change()
        self._wait_for_earlier_moves()
        if self._has_tombstones:
            _skip_removed_folders(lookups, self._scan, self.incoming())
        plan.arrivals.sort(key=lambda arrival: arrival.file.path)
        if self._scan.members:
            plan.arrivals = list(map(self._with_attachments, plan.arrivals))
        return plan

    def incoming(self) -> Iterator[str]:
        """Yield the staged paths of the files that are still to be stored or moved."""
        yield from (arrival.file.path for arrival in self._plan.arrivals)
        yield from (move.file.path for move in self._plan.moves)

    def hold(self, reasons: dict[str, tuple[str, str]]) -> None:
        """Hold files back, each with a code and a reason, and with them all that must wait.

        Every hold passes through here. A renamed folder is followed whole or not at all, and its
        new name is kept free meanwhile, so that it can still keep its id, values and rights.
        """
        plan = self._plan
        if not reasons:
            return
        stopped = {move.move_group for move in plan.moves if move.file.path in reasons}
        moves = [move for move in plan.moves if move.move_group in stopped]
        left = folders_above(move.item.path for move in moves)
        kept_free = {folder.path for folder in plan.folder_moves if folder.moved_from in left}
        waiting = [move.file.path for move in moves] + self._leave_out(kept_free)
        message_for = functools.cache(holds.hold_message)  # one string for a million files
        for path, (code, why) in (dict.fromkeys(waiting, _WAITS_FOR_FOLDER) | reasons).items():
            plan.held.add(path)
            plan.findings.append(Finding(code, path, message_for(code, why), "error"))
        plan.arrivals = [arrival for arrival in plan.arrivals if arrival.file.path not in plan.held]
        if any(move.file.path in plan.held for move in plan.moves):
            self._set_moves([move for move in plan.moves if move.file.path not in plan.held])

    def _attachments(self, path: str) -> list[Attachment]:
        return member.attachments if (member := self._scan.members.get(path)) else []

    def _with_attachments(self, arrival: PlannedFile) -> PlannedFile:
        stored = {old.file.sha256 for old in self._lookups.versions(arrival.item)}
        attached = self._attachments(arrival.file.path)
        new = (a for a in attached if a.role != "earlier" or a.sha256 not in stored)
        return replace(arrival, attached=tuple(new))

    def _set_moves(self, moves: list[Move]) -> None:
        self._plan.moves = moves
        self._plan.folder_moves = follow_folders(moves, self._scan, self._lookups)

    def _leave_out(self, folders: set[str]) -> list[str]:
        """Take folders out of the scan, and return the incoming files that lie in them."""
        if not folders:
            return []

        def is_inside(path: str) -> bool:
            return not folders.isdisjoint((path, *paths.ancestors(path)))

        for folder in list(filter(is_inside, self._scan.folders)):
            del self._scan.folders[folder]
        self._scan.left_out |= folders
        return list(filter(is_inside, self.incoming()))

    def _plan_changed_files(
        self, changed: list[tuple[StagedFile, Item]], sha256s: dict[str, str]
    ) -> None:
        """Make a version, a new item or a hold of each file that differs from its item."""
        plan, reasons, taken = self._plan, {}, []
        renamed = {
            move.item.id
            for move in plan.moves
            if paths.parent(move.item.origin.path) == paths.parent(move.file.path)
        }
        edits = EditDetector(self._lookups, self._scan, renamed)
        for file, item in changed:
            plan.seen.pop(file.path, None)  # what was seen there before is still evidence
            *older, current = (stored.file for stored in self._lookups.versions(item.id))
            version = PlannedFile(file, item.id, current.version)
            same_versions = [old.version for old in older if old.sha256 == sha256s.get(file.path)]
            earlier = (a.sha256 for a in self._attachments(file.path) if a.role == "earlier")
            is_edit = current.sha256 in earlier or edits.is_edit(item, file)
            if not is_edit:
                plan.reused.add(file.path)
                plan.cleared[file.path] = True
            if same_versions and not self._accept_changes:
                why = f"This is version {same_versions[-1]} again, and the archive has a newer one."
                reasons[file.path] = "older-version", why
            elif is_edit or self._store_as == "version":
                plan.arrivals.append(version)
            else:
                taken.append(file.path)
        self.hold(reasons)
        groups = list(_with_companions(taken, self._scan, GroupRules(self._rules)))
        if self._store_as == "item":
            self._store_beside(groups, {file.path for file, _ in changed})
        elif taken:
            waiting = {part for parts in groups for part in parts}.intersection(self.incoming())
            self.hold(
                dict.fromkeys(waiting, _WAITS_FOR_GROUP)
                | dict.fromkeys(taken, (holds.PATH_TAKEN, _TAKEN))
            )

    def _store_beside(self, groups: list[tuple[str, ...]], changed: set[str]) -> None:
        """Make new items of whole groups, since two shapefiles may have the same `.prj`."""
        plan, given = self._plan, set[str]()
        arrivals = {arrival.file.path: arrival for arrival in plan.arrivals}
        settled = plan.held | plan.failed | {move.file.path for move in plan.moves}
        for parts in groups:
            places = _free_paths(parts, self._scan, self._lookups, given)
            for path, place in zip(parts, places, strict=True):
                if path not in settled:
                    plan.unchanged -= path not in changed and path not in arrivals
                    plan.reused.add(path)
                    arrivals[path] = PlannedFile(self._scan.files[path], place=place)
        plan.arrivals = list(arrivals.values())

    def _review_moves(self) -> None:
        """Hold the moves that need consent: a drag in a file manager must not end an embargo."""
        plan = self._plan
        if not plan.moves:
            return
        self._set_moves(plan.moves)
        losses = MoveLosses(self._lookups, self._rules, plan.folder_moves)
        lost = {move.file.path: loss for move in plan.moves if (loss := losses.values(move))}
        reasons = {}
        for move in plan.moves:
            path, was = move.file.path, f"It was {paths.printable(move.item.path)}"
            loses = f" It would lose {describe_loss(lost[path])}." if path in lost else ""
            if losses.leaves_a_restriction(move):
                why = f"{was}, in a restricted folder. The restriction would go with it.{loses}"
                reasons[path] = "restriction-left", why
            elif cause := reason_to_confirm_move(move.item, path, self._lookups):
                reasons[path] = "move-held", f"{was}, and {cause}.{loses}"
            elif move.item.path not in (move.item.origin.path, path):
                why = f"{was}, a place that it was given in the archive, and would leave.{loses}"
                reasons[path] = "move-held", why
            elif move.is_copy:
                why = (
                    f"It is a copy of {paths.printable(move.item.path)}, whose folder has left "
                    f"staging. It may be that folder, moved, or another delivery.{loses}"
                )
                reasons[path] = "move-held", why
            elif loses and (move.folder or len(lost) >= MANY_ITEMS):
                reasons[path] = "values-vanish", f"{was}, and its new path says less.{loses}"
        if self._store_as == "item" and not self._accept_changes:
            stopped = {move.move_group for move in plan.moves if move.file.path in reasons}
            plan.arrivals += (
                PlannedFile(move.file) for move in plan.moves if move.move_group in stopped
            )
            self._set_moves([move for move in plan.moves if move.move_group not in stopped])
        elif not self._accept_changes:
            self.hold(reasons)
        for move in plan.moves:
            if (path := move.file.path) in lost:
                plan.findings.append(loss_finding(path, lost[path], "its move"))

    def _hold_clashes(self) -> None:
        """Hold the files that would make one path both a file and a folder."""
        plan, lookups = self._plan, self._lookups
        new = [arrival.file.path for arrival in plan.arrivals if not arrival.item]
        new += (move.file.path for move in plan.moves)
        folders = folders_above(new)
        clashing = {
            path for path in folders if lookups.item_at(path) and not lookups.folder_at(path)
        }
        reasons = {}
        for path in self._leave_out(clashing):
            folder = next(above for above in paths.ancestors(path) if above in clashing)
            reasons[path] = "path-clash", path_clash_message(folder, "file")
        archived = (
            {folder.path for folder in lookups.folders_within(self._staging.scope)} if new else ()
        )
        placed = {arrival.file.path for arrival in plan.arrivals if arrival.place}
        for path in new:
            if path in archived and path not in placed:
                reasons[path] = "path-clash", path_clash_message(path, "folder")
        self.hold(reasons)

    def _hold_mass_change(self) -> None:
        plan, staged = self._plan, len(self._scan.files)
        edits = [
            new.file.path for new in plan.arrivals if new.item and new.file.path not in plan.reused
        ]
        if (
            self._accept_changes
            or len(edits) <= _MASS_CHANGE_FILES
            or len(edits) * _MASS_CHANGE_ONE_IN < staged
        ):
            return
        why = (
            f"{len(edits):,} of {amounts.count(staged, 'file')} have changed at once. Open a few, "
            "and make sure that they have not been damaged or encrypted."
        )
        self.hold(dict.fromkeys(edits, ("many-changed", why)))

    def _wait_for_earlier_moves(self) -> None:
        """Keep free the new folders of the moves that were held back before this scan was cut."""
        moved = (path for path, code in self._scan.held.items() if code in holds.OF_MOVES)
        new = {folder for folder in folders_above(moved) if not self._lookups.folders_from(folder)}
        self.hold(dict.fromkeys(self._leave_out(new), _WAITS_FOR_FOLDER))

    def _without_removed(
        self, arrivals: list[PlannedFile], sha256s: dict[str, str]
    ) -> list[PlannedFile]:
        """Drop withdrawn and purged files. They count as skipped, so nothing reads them."""
        removed = set()
        for arrival in arrivals if self._has_tombstones else ():
            path = arrival.file.path
            if finding := _tombstone_finding(
                self._lookups, arrival.file, sha256s.get(path), arrival.item, self._accept_changes
            ):
                self._plan.findings.append(finding)
                if not self._accept_changes:
                    removed.add(path)
                    self._plan.seen.pop(path, None)
                    self._scan.skipped.append(self._scan.files.pop(path).path)
        return [arrival for arrival in arrivals if arrival.file.path not in removed]

    def _possibly_changed_files(self) -> list[StagedFile]:
        plan, scan, staging = self._plan, self._scan, self._staging
        changes = StagedChanges(self._lookups, staging, staging.scope, scan.files, scan.is_gone)
        plan.cleared = changes.cleared
        if self._rehash:
            return list(scan.files.values())
        plan.seen = changes.unseen
        plan.unchanged = len(scan.files) - len(changes.changed)
        return list(changes.changed.values())

    def _with_items(
        self, files: list[StagedFile], sha256s: dict[str, str]
    ) -> Iterator[tuple[StagedFile, Item | None]]:
        lookups, root = self._lookups, self._staging.root
        for batch in batches(files, lambda _: 0):
            unused = lookups.unused_paths(file.path for file in batch)
            for file in batch:
                path = file.path
                yield (
                    file,
                    None if path in unused else staged_item(lookups, root, path, sha256s.get(path)),
                )

    def _digests(self, files: list[StagedFile], jobs: int, progress: OnProgress) -> dict[str, str]:
        """Return the digests of the files whose content the archive may already have."""
        sha256s: dict[str, str] = {}
        to_hash = []
        for file in files:
            may_be_purged = self._has_tombstones and self._tombstones.has_purged_size(file.size)
            if not (may_be_purged or self._lookups.has_size(file.size)):
                continue
            seen = None if self._rehash else last_seen(self._lookups, self._staging.root, file.path)
            if seen and seen[0] == file.signature:
                sha256s[file.path] = seen[1]
            elif may_be_purged or file.size < LARGE_BYTES or self._starts_like_a_stored_file(file):
                to_hash.append(file)
        count = FileCounter("Comparing", sum(file.size for file in to_hash), progress, len(to_hash))
        for file, outcome in hash_staged_files(self._staging, to_hash, jobs):
            if isinstance(outcome, Finding):
                self._plan.failed.add(file.path)
                self._plan.findings.append(outcome)
            else:
                sha256s[file.path] = self._plan.seen[file.path] = outcome
            count(file.size)
        return sha256s

    def _starts_like_a_stored_file(self, file: StagedFile) -> bool:
        try:
            head = head_crc32(self._staging.native(file.path), file)
        except StagedFileError:
            return True  # hashing it reports why
        return head is None or self._lookups.has_head(file.size, head)


def path_clash_message(path: str, archived: str) -> str:
    """Say that a staged path is that of an `archived` file or folder, and what to do about it."""
    return (
        f"The archive has a {archived} called {paths.printable(path)}, and a path cannot be both a "
        f"file and a folder. Rename it in staging, or move the archived {archived}."
    )


def _tombstone_finding(
    lookups: Lookups, file: StagedFile, sha256: str | None, item: str, accepted: bool
) -> Finding | None:
    """Return a finding if a file, new or a version of `item`, was purged or withdrawn."""
    outcome = "It is stored again, since the changes were accepted." if accepted else _SKIPPED
    tombstones = TombstoneLookups(lookups)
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


def _skip_removed_folders(lookups: Lookups, scan: Scan, arriving: Iterable[str]) -> None:
    """Take out of a scan the withdrawn and purged folders that nothing new goes into."""
    tombstones = TombstoneLookups(lookups)
    needed = {above for path in arriving for above in paths.ancestors(path)}
    for path in sorted(scan.folders, reverse=True):
        is_removed = tombstones.withdrawn_from(path) or tombstones.purged_with(path_digest(path))
        if is_removed and path not in needed and not lookups.folder_at(path):
            del scan.folders[path]
        else:
            needed.update(paths.ancestors(path))


def _with_companions(
    staged: Collection[str], scan: Scan, rules: GroupRules
) -> Iterator[tuple[str, ...]]:
    """Yield each file alone, or with the other staged parts of its group, the lead first."""
    alone = set(staged)
    folders = {paths.parent(path) for path in alone if rules.concerns(path)}
    neighbours = defaultdict(list)
    for path in scan.files if folders else ():
        if (folder := paths.parent(path)) in folders:
            neighbours[folder].append(path)
    for files in neighbours.values():
        for group in rules.gather(files, lambda _: {}):
            if not group.folder and not alone.isdisjoint(group.members):
                alone.difference_update(group.members)
                yield group.members
    yield from ((path,) for path in sorted(alone))


def _free_paths(parts: Sequence[str], scan: Scan, lookups: Lookups, given: set[str]) -> list[str]:
    """Return the parts' own paths if all are free, or else those with one number, as `a (2).shp`.

    The paths are added to `given`, and so are not given again.
    """

    def is_taken(place: str) -> bool:
        is_staged = place not in parts and (place in scan.files or place in scan.folders)
        return is_staged or place in given or bool(lookups.spellings(place))

    end = len(_without_extension(parts[0]))
    for lead in paths.numbered(parts[0]):
        places = [lead] + [_without_extension(lead) + path[end:] for path in parts[1:]]
        if not any(map(is_taken, places)):
            break
    given.update(places)
    return places


def _without_extension(path: str) -> str:
    return paths.join(paths.parent(path), paths.split_extension(paths.name(path))[0])
