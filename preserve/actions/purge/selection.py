"""Work out what a path or an undone run stands for."""

from collections.abc import Iterable, Iterator

from preserve.actions.curate.runs import run_of, undone_runs
from preserve.actions.history import entry_at, ever_known_as
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import Harvests
from preserve.index.lookups import Lookups, within
from preserve.index.past import entries_touching
from preserve.index.tombstones import Tombstones
from preserve.model import ids, paths
from preserve.model.changes import version_id
from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.model.purging import Doomed


def at_path(catalogue: Catalogue, reference: str) -> Doomed:
    """All that lies at or below a path, and all that lay there when it was withdrawn or undone."""
    if Harvests(catalogue).has(ark := ids.parse_ark(reference) or ""):
        return Doomed(frozenset([ark]))
    try:
        id_ = ever_known_as(catalogue, reference)
    except NotFoundError:
        if Tombstones(catalogue).find(ids.parse_ark(reference) or paths.tidied(reference)):
            return Doomed(frozenset())
        # Later changes still speak of what was in a package that has been written off.
        if catalogue.description(ark) or catalogue.rights(ark):
            return Doomed(frozenset([ark]))
        raise
    path = last_path(catalogue, id_)
    if path is None:
        raise UsageError("A group cannot be purged by itself. Purge its items, or dissolve it.")
    if ids.parse_ark(reference) and catalogue.column("SELECT 1 FROM versions WHERE item = ?", id_):
        return _with_groups(catalogue, [id_])
    return _with_groups(catalogue, _last_within(catalogue, path))


def of_run(catalogue: Catalogue, number: int) -> Doomed:
    """What an undone run brought, as far as nothing has brought it back."""
    run = run_of(catalogue, entry_at(catalogue, number))
    undone = undone_runs(catalogue).get(run.token)
    if undone is None:
        raise InputError(
            f"Change {number} has not been undone, so what it brought still counts. Run "
            f"'preserve undo {number}' first, or purge a path."
        )
    whole, files, innocent = [], set(), {}
    with catalogue.as_of(run.numbers[0] - 1) as before:
        for subject in run.subjects:
            is_new = min(entries_touching(catalogue, subject), default=0) >= run.numbers[0]
            if not is_new:
                files |= set(_files_brought(catalogue, subject, run.numbers))
                innocent[subject] = {*_facts(before, subject), *_facts(catalogue, subject)}
            elif not (_exists(catalogue, subject) or Tombstones(catalogue).withdrawn(subject)):
                whole.append(subject)
    with catalogue.as_of(run.numbers[-1]) as after:
        brought = {id_: set(_facts(after, id_)) - facts for id_, facts in innocent.items()}
    span = range(run.numbers[0], undone + 1)
    subjects = _with_groups(catalogue, whole).subjects
    return Doomed(subjects, run.token, span, frozenset(files), innocent, brought)


def last_path(lookups: Lookups, id_: str) -> str | None:
    """Where an item or a folder is, or last was."""
    if path := _path(lookups, id_):
        return path
    query = (
        "SELECT path, until FROM past_items WHERE id = ?1 UNION ALL "
        "SELECT path, until FROM past_folders WHERE id = ?1 ORDER BY until DESC LIMIT 1"
    )
    return next(iter(lookups.column(query, id_)), None)


def _last_within(lookups: Lookups, path: str) -> Iterator[str]:
    condition, values = within("path", path)
    for table in ("items", "folders"):
        yield from lookups.column(f"SELECT id FROM {table} WHERE {condition}", *values)
        yield from lookups.column(
            f"SELECT id FROM past_{table} AS last WHERE {condition} "
            f"AND id NOT IN (SELECT id FROM {table}) "
            f"AND until = (SELECT max(until) FROM past_{table} WHERE id = last.id)",
            *values,
        )


def _with_groups(lookups: Lookups, subjects: Iterable[str]) -> Doomed:
    """A group that never had another member goes too: its title may be their name."""
    doomed = set(subjects)
    touched, spared = set[str](), set[str]()
    query = "SELECT group_id, item FROM members UNION SELECT group_id, item FROM past_members"
    for group, item in lookups.database.execute(query):
        (touched if item in doomed else spared).add(group)
    return Doomed(frozenset(doomed | (touched - spared)))


def _exists(lookups: Lookups, id_: str) -> bool:
    if record := Harvests(lookups).record(id_):
        return not record.deleted
    return bool(lookups.item(id_) or lookups.folder(id_) or lookups.group(id_))


def _files_brought(lookups: Lookups, item: str, numbers: list[int]) -> Iterator[str]:
    retracted = set(lookups.column("SELECT file FROM retracted WHERE item = ?", item))
    query = (
        "SELECT version, min(since) FROM (SELECT version, since FROM versions WHERE item = ?1 "
        "UNION SELECT version, since FROM past_versions WHERE item = ?1) GROUP BY version"
    )
    added = lookups.database.execute(query, (item,))
    versions = retracted & {version_id(item, one) for one, since in added if since in numbers}
    yield from versions
    query = "SELECT id, since FROM conversions WHERE item = ?"
    for id_, since in lookups.database.execute(query, (item,)):
        if id_.rpartition(".")[0] in versions or (id_ in retracted and since in numbers):
            yield id_


def _facts(lookups: Lookups, subject: str) -> Iterator[object]:
    yield last_path(lookups, subject) if isinstance(lookups, Catalogue) else _path(lookups, subject)
    if description := lookups.description(subject):
        yield repr(description.sidecar)
        yield from ((term, one.text) for term, given in description.terms.items() for one in given)
    if record := Harvests(lookups).record(subject):
        yield record.digest
        yield from ((term, one.text) for term, given in record.terms.items() for one in given)
    if rights := lookups.rights(subject):
        yield from (*rights.statements, *rights.restrictions)


def _path(lookups: Lookups, subject: str) -> str | None:
    placed = lookups.item(subject) or lookups.folder(subject)
    return placed.path if placed else None
