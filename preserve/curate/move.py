"""Move an item or a folder within the archive. Ids stay, and no content is copied."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.run import Fill, Job
from preserve.curate.multipart import joint_fills, split_move
from preserve.curate.placement import (
    derive_again,
    deriver_for,
    link_derivatives,
    make_folders,
    occupant,
)
from preserve.curate.scope import find_in_scope
from preserve.curate.subjects import items_named
from preserve.describe.derived_values import ValueDeriver
from preserve.index.lookups import Lookups
from preserve.index.viewer import Viewer
from preserve.model import conflict_keys, paths
from preserve.model.changes import Folder, Item
from preserve.model.errors import InputError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult
from preserve.model.scope import CollectionScope
from preserve.model.system_files import APPLE_DOUBLE, apple_double_of

_MOVING = Step("fil", "A curator moved these.")


def move(job: Job, source: str, destination: str) -> ChangeResult:
    """Move as `mv` does: to the destination, or into it if it is a folder or ends in a slash."""

    def plan(moves: _Moves) -> None:
        old = Viewer(job.catalogue).scope(source)
        moves.add(source, old, _new_path(job.catalogue, old, destination))

    return _commit(job, plan)


def move_into(
    job: Job, scope: CollectionScope, references: Sequence[str], folder: str, name: str = ""
) -> ChangeResult:
    """Move items and folders into a folder, all within a scope. A single one may get a `name`."""
    if name and (len(references) > 1 or "/" in name or not paths.is_plain(name)):
        raise UsageError(f'"{name}" cannot be a name. Give one item or folder a name with no "/".')

    def plan(moves: _Moves) -> None:
        lookups = job.catalogue
        into = next(iter(lookups.spellings(folder)), folder)
        if into and not paths.is_plain(into):
            raise UsageError(f'"{folder}" is no path in the archive. Give one like PZ/study/notes.')
        if not (scope.covers(folder) and scope.covers(into)):
            raise UsageError(f"Choose a folder in your own collections: {scope}.")
        for reference in references:
            source = find_in_scope(lookups, scope, reference)
            old = Viewer(lookups).scope(source.id)
            new = paths.join(into, name or paths.name(old))
            new = next(iter(lookups.spellings(new)), new)
            if isinstance(source, Item) and paths.extension(old) and not paths.extension(new):
                raise UsageError(f"Keep the file's extension, as in {name}.{paths.extension(old)}.")
            moves.add(source.id, old, new)

    return _commit(job, plan)


class _Moves:
    """All that one command moves. It holds ids alone, and a package's worth of records."""

    def __init__(self, job: Job) -> None:
        self._job, self._lookups = job, job.catalogue
        self._routes: dict[str, tuple[str, str]] = {}  # the old and new path of what each is in
        self._tops: dict[str, None] = {}  # those that lie in none of the folders that move
        self._tally = ChangeResult()

    def add(self, source: str, old: str, new: str) -> None:
        """Move what a reference names, with all that it holds, from an old path to a new one."""
        lookups = self._lookups
        if new == old:
            self._tally.unchanged += 1
        elif paths.is_within(new, old):
            raise UsageError(f"{old} cannot be moved into itself.")
        elif source not in self._routes:
            items, notes = items_named(lookups, source, spare_shared=True)
            self._tally.findings += notes
            is_one_file = lookups.item(lookups.stored_id(source) or "") is not None
            folders = [] if is_one_file else lookups.folders_within(old)
            self._tops |= dict.fromkeys(lookups.ids_at(old) if folders else items)
            self._routes |= dict.fromkeys((*(folder.id for folder in folders), *items), (old, new))

    def packages(self) -> list[Fill]:
        """Return what fills each package. Raises InputError if two things would share a path."""
        tops = self._moved(id_ for id_ in self._tops if id_ in self._routes)
        arrivals = Counter((type(place), place.path) for place in tops)
        if shared := [path for (_, path), number in arrivals.items() if number > 1]:
            raise InputError(f"Several of these would become {shared[0]}. Rename one first.")
        return joint_fills(self._job, split_move(self._lookups, self._routes), self._fill)

    def _moved(self, subjects: Iterable[str]) -> Iterator[Item | Folder]:
        for id_ in subjects:
            if place := self._lookups.item(id_) or self._lookups.folder(id_):
                path = _path_after(place.path, *self._routes[id_])
                yield replace(place, path=path, moved_from=place.path)

    def _fill(self, proposal: ProposalBuilder, subjects: list[str]) -> None:
        proposal.tally, self._tally = self._tally, ChangeResult()
        _move(proposal, list(self._moved(subjects)), self._routes)


def _commit(job: Job, plan: Callable[[_Moves], None]) -> ChangeResult:
    def packages() -> list[Fill]:
        plan(moves := _Moves(job))
        return moves.packages()

    # One entry, however many items: a tree is never left half-moved.
    with job.start_run() as run:
        run.commit_packages("move", "Described again from the new path.", packages)
    return run.result


def _new_path(lookups: Lookups, old: str, destination: str) -> str:
    if not old:
        raise UsageError("Give an item or a folder to move.")
    new = "" if destination == "." else destination.removeprefix("./").strip("/")
    if new and not paths.is_plain(new):
        raise UsageError(
            f'"{destination}" is no path in the archive. Give one like PZ/study/notes.'
        )
    new = next(iter(lookups.spellings(new)), new)
    if new != old and (not new or destination.endswith("/") or lookups.folder_at(new)):
        new = paths.join(new, paths.name(old))
    elif lookups.item_at(old) and "." in paths.name(old)[1:] and "." not in paths.name(new):
        raise UsageError(
            f"There is no folder {new}, and as a name it would lose the file's extension. To move "
            f"the file into a new folder, end it with a slash: {new}/"
        )
    return new


def _path_after(path: str, old: str, new: str) -> str:
    if paths.is_within(path, old):
        return new + path[len(old) :]
    if paths.name(path).startswith(APPLE_DOUBLE):
        neighbour = paths.join(paths.parent(path), paths.name(path).removeprefix(APPLE_DOUBLE))
        return apple_double_of(_path_after(neighbour, old, new))
    # Another part of the file's group. Parts find each other by their common stem.
    old_stem, new_stem = (paths.split_extension(paths.name(file))[0] for file in (old, new))
    name = paths.name(path)
    if name.lower().startswith(f"{old_stem.lower()}."):
        name = new_stem + name[len(old_stem) :]
    return paths.join(paths.parent(new), name)


def _move(proposal: ProposalBuilder, moved: list[Item | Folder], leaving: Collection[str]) -> None:
    blocked = next(filter(None, (occupant(proposal, place.path, leaving) for place in moved)), None)
    if blocked := blocked or make_folders(proposal, moved, leaving):
        raise InputError(f"There is already something at {blocked}. Choose another destination.")
    deriver = deriver_for(proposal, moved)
    for record in moved:
        proposal.reads |= {
            conflict_keys.state(record.id),
            conflict_keys.contents(record.moved_from),
        }
        proposal.used(_MOVING, record.id)
        proposal.note(record.id, record.path, "path", [record.moved_from], [record.path])
        proposal.count(changed=True)
        if isinstance(record, Folder):
            origin = record.origin or record.moved_from
            proposal.records.append(replace(record, origin="" if origin == record.path else origin))
        else:
            _describe_from_new_path(proposal, deriver, record)
    link_derivatives(proposal)


def _describe_from_new_path(proposal: ProposalBuilder, deriver: ValueDeriver, item: Item) -> None:
    before = proposal.before(item.id)
    item, terms = derive_again(proposal, deriver, item, before, before.terms if before else {})
    proposal.records.append(item)
    proposal.redescribe(item.id, item.path, before, terms)
    if item.nonconforming:
        proposal.tally.findings.append(Finding("nonconforming", item.path, item.nonconforming))
