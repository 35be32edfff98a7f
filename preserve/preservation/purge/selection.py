"""Work out what the purge of a path, or of an undone run, must destroy."""

from collections.abc import Iterable, Iterator

from preserve.curate.past_runs import read_run, run_of, undone_runs
from preserve.index import past_states
from preserve.index.accessions import AccessionLookups
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.history import entry_at, ever_known_as
from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.index.omissions import has_omissions, omissions_within
from preserve.index.tombstones import TombstoneLookups
from preserve.model import paths
from preserve.model.accessions import DONOR_OF, AccessionRecord
from preserve.model.changes import version_id
from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.model.links import LinkMatch
from preserve.model.redaction import PurgeScope
from preserve.model.results import OnProgress
from preserve.model.scope import ALL_COLLECTIONS
from preserve.model.system_files import apple_double_of, is_agreement


def at_path(catalogue: Catalogue, reference: str) -> PurgeScope:
    """Select all at or below a path, including what was withdrawn or undone there."""
    if reference.startswith(DONOR_OF) and not past_states.last_known_as(catalogue, reference):
        return _of_donor(catalogue, reference.removeprefix(DONOR_OF))
    if HarvestLookups(catalogue).has(ark := catalogue.stored_id(reference) or ""):
        return PurgeScope(frozenset([ark]))
    try:
        id_ = ever_known_as(catalogue, reference)
    except NotFoundError:
        if any(omissions_within(catalogue, typed := paths.from_typed(reference), ALL_COLLECTIONS)):
            return PurgeScope(frozenset(), places=frozenset([typed]))
        if TombstoneLookups(catalogue).find(ark or paths.from_typed(reference)):
            return PurgeScope(frozenset())
        # Later changes still speak of what was in a package that has been written off.
        if catalogue.description(ark) or catalogue.rights(ark):
            return PurgeScope(frozenset([ark]))
        raise
    path = last_path(catalogue, id_)
    if path is None:
        raise UsageError("A group cannot be purged by itself. Purge its items, or dissolve it.")
    doubles = list(_apple_doubles(catalogue, path))
    if not (ark and catalogue.has_versions(id_)):
        return _with_groups(catalogue, [*past_states.ids_last_within(catalogue, path), *doubles])
    if (there := catalogue.item_at(path)) and there.id != id_:  # which keeps its own
        doubles = [double for double in doubles if not catalogue.item(double)]
    return _with_groups(catalogue, [id_, *doubles])


def _of_donor(catalogue: Catalogue, number: str) -> PurgeScope:
    """Select an accession's donor and note, every agreement that it has had, and their copies.

    With the agreement gone, nothing would keep a copy from being published.
    """
    accessions = AccessionLookups(catalogue)
    id_ = accessions.find(number).id
    agreements = {record.agreement for _, record in accessions.states(id_)} - {""}
    return PurgeScope(
        frozenset(agreements | _copies(catalogue, agreements)), donors=frozenset([id_])
    )


def _copies(lookups: Lookups, agreements: set[str]) -> set[str]:
    """Return the items that were never anything but one of these agreements.

    A withdrawn agreement was the wrong file, and another accession's is its own.
    """

    def digests(id_: str) -> set[str]:
        return {stored.file.sha256 for stored in lookups.versions(id_) if stored.file.size}

    signed = {sha256 for id_ in agreements if lookups.item(id_) for sha256 in digests(id_)}
    holders = (lookups.item(id_) for sha256 in signed for id_ in lookups.ids_ever_holding(sha256))
    return {
        item.id
        for item in filter(None, holders)
        if digests(item.id) <= signed and not is_agreement(item.path)
    }


def _apple_doubles(catalogue: Catalogue, path: str) -> Iterator[str]:
    """Yield a path's AppleDouble files: beside it, or where a Mac's zip put them in `__MACOSX`."""
    zipped = (f"{top}/__MACOSX{path.removeprefix(top)}" for top in paths.ancestors(path))
    for double in map(apple_double_of, (path, *zipped)):
        ids = past_states.ids_last_within(catalogue, double)
        yield from (
            id_
            for id_ in ids
            if catalogue.has_versions(id_) and last_path(catalogue, id_) == double
        )


def of_run(catalogue: Catalogue, number: int, progress: OnProgress) -> PurgeScope:
    """Select what an undone run brought, as far as nothing has brought it back."""
    run = run_of(catalogue, entry_at(catalogue, number), progress)
    undone = undone_runs(catalogue).get(run.token)
    if undone is None:
        raise InputError(
            f"Change {number} has not been undone, so what it brought still counts. Run "
            f"'preserve undo {number}' first, or purge a path."
        )
    whole, files, innocent = [], set(), {}
    with catalogue.as_of(run.numbers[0] - 1) as before:
        for subject in run.subjects:
            is_new = (
                min(past_states.entries_touching(catalogue, subject), default=0) >= run.numbers[0]
            )
            if not is_new:
                files |= set(_files_brought(catalogue, subject, run.numbers))
                innocent[subject] = {*_facts(before, subject), *_facts(catalogue, subject)}
            elif not (
                _exists(catalogue, subject) or TombstoneLookups(catalogue).withdrawn(subject)
            ):
                whole.append(subject)
    with catalogue.as_of(run.numbers[-1]) as after:
        brought = {id_: set(_facts(after, id_)) - facts for id_, facts in innocent.items()}
    span = range(run.numbers[0], undone + 1)
    subjects = _with_groups(catalogue, whole).subjects
    records = read_run(catalogue, run.token, progress)
    written = (r.id for r in records if isinstance(r, AccessionRecord))
    donors = frozenset(id_ for id_ in written if not AccessionLookups(catalogue).numbered(id_))
    return PurgeScope(subjects, run.token, span, frozenset(files), innocent, brought, donors=donors)


def last_path(lookups: Lookups, id_: str) -> str | None:
    """Return where an item or a folder is, or last was."""
    if path := _path(lookups, id_):
        return path
    former = past_states.last_former_path(lookups, id_)
    return former[0] if former else None


def _with_groups(lookups: Lookups, subjects: Iterable[str]) -> PurgeScope:
    """Select the subjects, and groups that never had other members: a title may name them."""
    selected = set(subjects)
    touched, spared = set[str](), set[str]()
    for group, item in past_states.memberships_ever(lookups):
        (touched if item in selected else spared).add(group)
    return PurgeScope(frozenset(selected | (touched - spared)))


def _exists(lookups: Lookups, id_: str) -> bool:
    if record := HarvestLookups(lookups).record(id_):
        return not record.deleted
    return bool(lookups.item(id_) or lookups.folder(id_) or lookups.group(id_))


def _files_brought(lookups: Lookups, item: str, numbers: list[int]) -> Iterator[str]:
    retracted = set(lookups.retracted_files(item))
    added = past_states.versions_added(lookups, item)
    versions = retracted & {
        version_id(item, version) for version, since in added if since in numbers
    }
    yield from versions
    for id_, since in past_states.conversions_added(lookups, item):
        if id_.rpartition(".")[0] in versions or (id_ in retracted and since in numbers):
            yield id_


def _facts(lookups: Lookups, subject: str) -> Iterator[object]:
    yield last_path(lookups, subject) if isinstance(lookups, Catalogue) else _path(lookups, subject)
    if description := lookups.description(subject):
        yield repr(description.sidecar)
        yield from (
            (term, value.text) for term, given in description.terms.items() for value in given
        )
    if record := HarvestLookups(lookups).record(subject):
        yield record.digest
        yield from ((term, value.text) for term, given in record.terms.items() for value in given)
    if rights := lookups.rights(subject):
        yield from (*rights.statements, *rights.restrictions)


def _path(lookups: Lookups, subject: str) -> str | None:
    placed = lookups.item(subject) or lookups.folder(subject)
    return placed.path if placed else None


def places_to_purge(lookups: Lookups, scope: PurgeScope) -> frozenset[str]:
    """Return the paths, here and in staging, at which the names of left-out files must go too."""
    places = set(scope.places)
    for id_ in scope.subjects if has_omissions(lookups) else ():
        places.add(last_path(lookups, id_) or "")
        if item := lookups.item(id_):
            places.add(item.origin.path)
        elif placed := lookups.folder(id_) or TombstoneLookups(lookups).withdrawn(id_):
            places.add(placed.origin)
    return frozenset(places - {""})


def links_to_purge(lookups: Lookups, scope: PurgeScope) -> frozenset[str]:
    """Return the ids of the matches that no spared value ever had, and IRIs only they lead to.

    A heading is among them once no spared match is spelt as its label is.
    """
    linked = LinkLookups(lookups)

    subjects = (*scope.subjects, *scope.brought)
    theirs = {id_ for subject in subjects for id_ in linked.match_ids_ever(subject)}
    matches = {
        match.id: match.target
        for match in filter(None, map(linked.match, theirs))
        if all(_loses(scope, subject, match) for subject in linked.subjects_ever(match.id))
    }
    targets = set()
    for iri in set(matches.values()):
        spared = {match.value for match in linked.matches_to(iri) if match.id not in matches}
        target = linked.target(iri)
        if not spared or (target and target.kind == "heading" and target.label not in spared):
            targets.add(iri)
    return frozenset(matches.keys() | targets)


def _loses(scope: PurgeScope, subject: str, match: LinkMatch) -> bool:
    if subject in scope.subjects:
        return True
    brought, innocent = (
        list(_texts(facts.get(subject, set()))) for facts in (scope.brought, scope.innocent)
    )
    return any(
        any(part in text for text in brought) and not any(part in text for text in innocent)
        for part in (match.value, *match.context)
    )


def _texts(facts: set[object]) -> Iterator[str]:
    return (fact[1] for fact in facts if isinstance(fact, tuple))
