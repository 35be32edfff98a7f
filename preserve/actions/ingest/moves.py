"""Recognise files and folders that were renamed or moved in staging."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping

from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.staging.root import Staging
from preserve.actions.staging.scan import Scan, StagedFile, is_gone
from preserve.index.lookups import Lookups
from preserve.index.seen import last_seen
from preserve.model import clock, paths
from preserve.model.access import in_effect
from preserve.model.changes import Folder, Item


class Move(Struct, frozen=True):
    """An item as it was, and the staged file that it has become."""

    item: Item
    file: StagedFile


def came_from(item: Item, root: str, lookups: Lookups) -> bool:
    """Whether an item was ingested from this root, or has since been seen in its place there.

    That is so once staging has been renamed or mounted elsewhere, and ingested again.
    """
    if item.origin.root == root:
        return True
    seen = last_seen(lookups, root, item.origin.path)
    return seen is not None and any(one.file.sha256 == seen[1] for one in lookups.versions(item.id))


def pair_moves(
    strangers: list[StagedFile],
    sha256s: Mapping[str, str],
    staging: Staging,
    scan: Scan,
    lookups: Lookups,
) -> list[Move]:
    """Match files at new paths to items of the same content whose staged paths are gone."""
    by_content = defaultdict(list)
    for file in strangers:
        sha256 = sha256s.get(file.path)
        if sha256 and (sha256 in by_content or any(lookups.items_holding(sha256))):
            by_content[sha256].append(file)
    moves: list[Move] = []
    for sha256, files in by_content.items():
        gone = [
            item
            for item in lookups.items_holding(sha256)
            if came_from(item, staging.root, lookups) and is_gone(item.origin.path, staging, scan)
        ]
        moves += _pair(gone, files)
    return sorted(moves, key=lambda move: move.file.path)


def _pair(gone: list[Item], files: list[StagedFile]) -> Iterator[Move]:
    """Among copies of one content, names decide. What they leave open is not guessed."""
    items = {item.origin.path: item for item in gone}
    staged = {file.path: file for file in files}
    deepest = max((path.count("/") for path in items), default=-1)
    likenesses = [_last_parts(count) for count in range(deepest + 1, 0, -1)]
    has_content = files[0].size > 0  # any two empty files match, which shows nothing
    for likeness in [*likenesses, paths.parent] if has_content else likenesses:
        old, new = _unique(list(items), likeness), _unique(list(staged), likeness)
        for key in sorted(old.keys() & new.keys()):
            yield Move(items.pop(old[key]), staged.pop(new[key]))
    if has_content and len(items) == 1 and staged:
        item = items.popitem()[1]
        name = paths.name(item.origin.path)
        yield Move(item, staged[min(staged, key=lambda path: (paths.name(path) != name, path))])


def _last_parts(count: int) -> Callable[[str], str]:
    return lambda path: "/".join(path.split("/")[-count:])


def _unique(found: list[str], likeness: Callable[[str], str]) -> dict[str, str]:
    counts = Counter(map(likeness, found))
    return {likeness(path): path for path in found if counts[likeness(path)] == 1}


def escaping(moves: list[Move], staging: Staging, scan: Scan, lookups: Lookups) -> Iterator[Move]:
    """The moves that would take an item out from under a folder's restriction."""
    today = clock.now()[:10]
    restricted = {
        path
        for path in {above for move in moves for above in paths.ancestors(move.item.path)}
        if (folder := lookups.folder_at(path)) and (rights := lookups.rights(folder.id))
        if in_effect(rights.restrictions, today)
    }
    followed = follow_folders(moves, staging, scan, lookups) if restricted else []
    now_at = {folder.moved_from: folder.path for folder in followed}
    for move in moves:
        covers = (
            now_at.get(old, old) for old in paths.ancestors(move.item.path) if old in restricted
        )
        if not all(paths.is_within(move.file.path, folder) for folder in covers):
            yield move


def follow_folders(
    moves: list[Move], staging: Staging, scan: Scan, lookups: Lookups
) -> list[Folder]:
    """Folders that are gone from staging and that the moves empty: moved along, or removed."""
    leaving: Counter[str] = Counter()
    went_to: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for move in moves:
        leaving.update(paths.ancestors(move.item.path))
        for old, new in zip(
            paths.ancestors(move.item.path), paths.ancestors(move.file.path), strict=False
        ):
            went_to[old][new] += 1
    records: dict[str, Folder] = {}
    taken: set[str] = set()

    def carry(folder: Folder, new: str) -> None:
        if folder.path not in records and new not in taken and lookups.folder_at(new) is None:
            taken.add(new)
            time = scan.folders.get(new, folder.modified_ns)
            records[folder.path] = Folder(folder.id, new, time, moved_from=folder.path)

    for old in sorted(leaving, reverse=True):  # each folder after those that it holds
        folder = lookups.folder_at(old)
        if (
            not folder
            or not is_gone(folder.origin or old, staging, scan)
            or lookups.count_items(old) > leaving[old]
        ):
            continue
        for new, _ in went_to[old].most_common(1):
            carry(folder, new)
        empty = [one for one in lookups.folders_within(old) if one.path not in leaving]
        if old in records:
            for one in empty:
                carry(one, records[old].path + one.path.removeprefix(old))
        elif all(one.path in records for one in empty) and not (
            lookups.description(folder.id) or lookups.rights(folder.id)
        ):
            records[old] = replace(folder, removed=True)
    return list(records.values())
