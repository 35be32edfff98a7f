"""Move an item or a folder within the archive. Ids stay, and no content is copied."""

from msgspec.structs import replace

from preserve.commit.job import Curation, Job, curate
from preserve.commit.proposal import Step
from preserve.curate.placement import derive_again, link_derivatives, make_folders, occupant
from preserve.curate.subjects import items_named
from preserve.describe.derived_values import ValueDeriver
from preserve.index.viewer import Viewer
from preserve.model import conflict_keys, ids, paths
from preserve.model.changes import Folder, Item
from preserve.model.errors import InputError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult

_MOVING = Step("fil", "A curator moved these.")


def move(job: Job, source: str, destination: str) -> ChangeResult:
    """As `mv` does: to that path, or into it if it is a folder or ends in a slash."""

    def work(curation: Curation) -> None:
        old = Viewer(curation.lookups).scope(source)
        new = _new_path(curation, old, destination)
        if new == old:
            curation.count(changed=False)
        else:
            _move(curation, _moved(curation, source, old, new))

    # One package, however many items: a tree is never left half-moved.
    return curate(job, lambda to: to.commit("move", "Described again from the new path.", work))


def _new_path(curation: Curation, old: str, destination: str) -> str:
    if not old:
        raise UsageError("Give an item or a folder to move.")
    new = "" if destination == "." else destination.removeprefix("./").strip("/")
    if new and not paths.is_plain(new):
        raise UsageError(
            f'"{destination}" is no path in the archive. Give one like PZ/study/notes.'
        )
    new = next(iter(curation.lookups.spellings(new)), new)
    if new != old and (not new or destination.endswith("/") or curation.lookups.folder_at(new)):
        new = paths.join(new, paths.name(old))
    elif (
        curation.lookups.item_at(old) and "." in paths.name(old)[1:] and "." not in paths.name(new)
    ):
        raise UsageError(
            f"There is no folder {new}, and as a name it would lose the file's extension. To move "
            f"the file into a new folder, end it with a slash: {new}/"
        )
    if new != old and paths.is_within(new, old):
        raise UsageError(f"{old} cannot be moved into itself.")
    return new


def _moved(curation: Curation, source: str, old: str, new: str) -> list[Item | Folder]:
    """All that moves, each at its new path."""
    lookups = curation.lookups
    items, notes = items_named(lookups, source, spare_shared=True)
    curation.tally.findings += notes
    is_one_file = lookups.item(ids.parse_ark(source) or "") is not None
    tree: list[Item | Folder] = [] if is_one_file else [*lookups.folders_within(old)]
    tree += filter(None, map(lookups.item, items))
    return [replace(one, path=_path_after(one.path, old, new), moved_from=one.path) for one in tree]


def _path_after(path: str, old: str, new: str) -> str:
    if paths.is_within(path, old):
        return new + path[len(old) :]
    # Another part of the file's group. Parts find each other by their common stem.
    old_stem, new_stem = (paths.split_extension(paths.name(one))[0] for one in (old, new))
    name = paths.name(path)
    if name.lower().startswith(f"{old_stem.lower()}."):
        name = new_stem + name[len(old_stem) :]
    return paths.join(paths.parent(new), name)


def _move(curation: Curation, moved: list[Item | Folder]) -> None:
    leaving = {one.id for one in moved}
    blocked = next(filter(None, (occupant(curation, one.path, leaving) for one in moved)), None)
    if blocked := blocked or make_folders(curation, moved, leaving):
        raise InputError(f"There is already something at {blocked}. Choose another destination.")
    deriver = ValueDeriver(curation.dictionary.rules, curation.header.time[:10])
    for record in moved:
        curation.proposal.reads |= {
            conflict_keys.state(record.id),
            conflict_keys.contents(record.moved_from),
        }
        curation.used(_MOVING, record.id)
        curation.note(record.id, record.path, "path", [record.moved_from], [record.path])
        curation.count(changed=True)
        if isinstance(record, Folder):
            origin = record.origin or record.moved_from
            curation.proposal.records.append(
                replace(record, origin="" if origin == record.path else origin)
            )
        else:
            _describe_from_new_path(curation, deriver, record)
    link_derivatives(curation)


def _describe_from_new_path(curation: Curation, deriver: ValueDeriver, item: Item) -> None:
    before = curation.before(item.id)
    item, terms = derive_again(curation, deriver, item, before, before.terms if before else {})
    curation.proposal.records.append(item)
    curation.redescribe(item.id, item.path, before, terms)
    if item.nonconforming:
        curation.tally.findings.append(Finding("nonconforming", item.path, item.nonconforming))
