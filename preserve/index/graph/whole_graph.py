"""Bring a store from one place in the log to the place that the catalogue has reached."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import ClassVar, TypeAlias

from msgspec import Struct
from pyoxigraph import DefaultGraph, NamedNode, RdfFormat, Store, parse

from preserve.index.catalogue import Catalogue
from preserve.index.graph.loader import (
    BATCH_BYTES,
    TrigLoader,
    for_default_graph,
    pieces,
    read_bundle,
)
from preserve.index.graph.snapshots import SnapshotState
from preserve.index.graph.turtle import (
    ENRICHED_LABEL,
    RELATIONS,
    Pair,
    is_iri,
    label_pairs,
    term_iri,
    turtle,
    value_pairs,
)
from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance
from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups, within
from preserve.log.entries import PackageRef
from preserve.model.changes import (
    Change,
    Conversion,
    Description,
    FileVersion,
    Folder,
    Group,
    Identification,
    Item,
    Retraction,
    version_id,
)
from preserve.model.errors import DamageError
from preserve.model.harvested import Harvested
from preserve.model.links import HasText, LinkMatch, Links, LinkTarget
from preserve.model.results import OnProgress, Progress
from preserve.model.values import in_force
from preserve.package.identifiers import decision_id
from preserve.package.markup import iri, literal, shown
from preserve.package.namespaces import COLUMN, DCTERMS, PREMIS, PRESERVE
from preserve.package.provenance.entities import format_iri

_PATH = PRESERVE + "path"
_UNIDENTIFIED = f"<{PRESERVE}unidentified>"
_PREDICATES: tuple[str, ...] = (_PATH, PRESERVE + "current", PRESERVE + "inherits", DCTERMS, COLUMN)
_PREDICATES += (ENRICHED_LABEL, *RELATIONS.values())


class CurrentStatements:
    """The statements about each subject, match and target, from one state of the catalogue."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._inheritance = Inheritance(lookups)
        self._harvests = HarvestLookups(lookups)
        self._linked = LinkLookups(lookups)
        self.inherited = tuple(self._inheritance.terms)

    def subjects(self) -> list[str]:
        """The ids of all that there is, in the order in which the catalogue's file holds them."""
        found: list[str] = []
        for table in ("items", "folders", "groups", "harvested", "matches"):
            found += self._lookups.column(f"SELECT id FROM {table} NOT INDEXED")
        found += filter(is_iri, self._lookups.column("SELECT iri FROM targets"))
        return found

    def touched_by(self, change: Change) -> Iterator[str]:
        """The ids of all whose statements a change may have altered."""
        for record in change.records:
            if isinstance(record, Item | Folder | Group | Harvested):
                yield record.id
            elif isinstance(record, LinkMatch | Links):
                yield from self._linked.touched_by(record)
                yield from [record.id] if isinstance(record, LinkMatch) else []
            elif isinstance(record, LinkTarget):
                yield from filter(is_iri, [record.iri])
            elif isinstance(record, FileVersion | Conversion | Retraction | Identification):
                yield record.item
            elif isinstance(record, Description):
                yield record.subject
                if not record.terms.keys().isdisjoint(self.inherited):
                    yield from self._below(record.subject)

    def dictionaries(self) -> bytes:
        """The number of each dictionary version."""
        ids = self._lookups.column("SELECT id FROM dictionaries ORDER BY version")
        lines = (f"{iri(id_)} <{PRESERVE}versionNumber> {n} .\n" for n, id_ in enumerate(ids, 1))
        return "".join(lines).encode()

    def about(self, subject: str) -> bytes:
        """Turtle; none for what has been removed."""
        return turtle(subject, [*self._pairs(subject)] or [*self._outside_pairs(subject)])

    def _outside_pairs(self, subject: str) -> Iterator[Pair]:
        if (record := self._harvests.record(subject)) and not record.deleted:
            yield PRESERVE + "currentVersion", iri(version_id(subject, record.version))
            yield from value_pairs(record.terms)
            yield from self._links(subject, record.terms)
        elif target := self._linked.target(subject):
            yield from label_pairs(target)
            if target.health:
                yield PRESERVE + "currentHealth", literal(target.health)
        elif match := self._linked.match(subject):
            query = (
                "SELECT id FROM packages WHERE number = (SELECT since FROM matches WHERE id = ?)"
            )
            for change in self._lookups.column(query, subject):
                yield PRESERVE + "currentDecision", iri(decision_id(subject, change))
            if is_iri(match.target):
                yield PRESERVE + "currentTarget", f"<{match.target}>"

    def _links(self, subject: str, terms: Mapping[str, Sequence[HasText]]) -> Iterator[Pair]:
        for match in (link.match for link in self._linked.of(subject, terms)):
            yield PRESERVE + "currentMatch", iri(match.id)
            if match.state == "accepted" and is_iri(match.target):
                yield RELATIONS[match.relation], f"<{match.target}>"

    def _pairs(self, subject: str) -> Iterator[Pair]:
        lookups, path = self._lookups, ""
        query = (
            "SELECT path, items.version, puid FROM items LEFT JOIN versions "
            "ON item = id AND versions.version = items.version WHERE id = ?"
        )
        if item := lookups.database.execute(query, (subject,)).fetchone():
            path, version, puid = item
            if version:
                yield PRESERVE + "currentFile", iri(version_id(subject, version))
                yield PRESERVE + "currentFormat", format_iri(puid) if puid else _UNIDENTIFIED
            for made in lookups.conversions(subject):
                if made.file.version == version:
                    yield PRESERVE + "currentConversion", iri(made.file.id)
        elif folder := lookups.folder(subject):
            path = folder.path
        elif group := lookups.group(subject):
            yield from ((PRESERVE + "currentMember", iri(member)) for member in group.members)
        else:
            return
        if path:
            yield _PATH, literal(shown(path))
        yield from self._description(subject, path)

    def _description(self, subject: str, path: str) -> Iterator[Pair]:
        own = {}
        if description := self._lookups.description(subject):
            yield PRESERVE + "currentDescription", iri(description.id)
            own = description.terms
        terms = in_force(self._inheritance.own(path, own))
        for term, (above, given) in self._inheritance.values(path, own).items():
            terms[term] = given[term]
            yield PRESERVE + "inheritsTerm", f"<{term_iri(term)}>"
            if folder := self._lookups.folder_at(above):
                yield PRESERVE + "inheritsFrom", iri(folder.id)
        yield from value_pairs(terms)
        yield from self._links(subject, terms)

    def _below(self, subject: str) -> Iterator[str]:
        if folder := self._lookups.folder(subject):
            condition, values = within("path", folder.path)
            for table in ("items", "folders"):
                query = f"SELECT id FROM {table} WHERE {condition}"
                yield from self._lookups.column(query, *values)


def subjects_in(store: Store) -> Iterator[str]:
    """The ids of every item, folder and group that the store has heard of."""
    kind = NamedNode(PREMIS + "IntellectualEntity")
    for quad in store.quads_for_pattern(None, None, kind, DefaultGraph()):
        if isinstance(quad.subject, NamedNode):
            yield quad.subject.value


def remove_outdated(store: Store, subject: str, now: bytes) -> bytes:
    """Remove what no longer holds of a subject. Returns what of `now` the store still lacks."""
    held = {
        quad
        for quad in store.quads_for_pattern(NamedNode(subject), None, None, DefaultGraph())
        if quad.predicate.value.startswith(_PREDICATES)
    }
    if not held:
        return now
    wanted = set(parse(now, RdfFormat.TURTLE, lenient=True))
    for quad in held - wanted:
        store.remove(quad)
    return "".join(f"{quad} .\n" for quad in wanted - held).encode()


_REPORT_EVERY = 500

# Each with its entry's number, and its weight in a progress bar.
_Packages: TypeAlias = list[tuple[int, int, PackageRef]]


class WholeGraph(Struct, frozen=True):
    """The whole graph. Its default graph has every package's statements once, and what holds now.

    Each package is also a named graph. Those take more room than all the rest, so they are loaded
    only once a caller asks for `bundles`, and kept up from then on.
    """

    # A release that puts other statements in the store takes the next number.
    FOLDER: ClassVar = "graph-1"

    bundles: bool

    def is_served_by(self, state: SnapshotState) -> bool:
        return state.bundles or not self.bundles

    def catch_up(
        self, store: Store, catalogue: Catalogue, before: SnapshotState | None, progress: OnProgress
    ) -> SnapshotState:
        """Load what is new since `before`, or everything. The catalogue must be held still."""
        new = packages_after(catalogue, before.head.number if before else 0)
        unloaded = dict(before.unloaded) if before else {}
        unloaded |= _load(store, catalogue, new, "Loading provenance", for_default_graph, progress)
        present = CurrentStatements(catalogue)
        if before:
            subjects = _touched(store, catalogue, present, [package for *_, package in new])
            if before.inherited != present.inherited:
                subjects.update(present.subjects())
            _attach(store, present, sorted(subjects), progress, replacing=True)
        else:
            _attach(store, present, present.subjects(), progress, replacing=False)
            progress(Progress("Compacting the graph", 0))
            store.optimize()  # or else RocksDB does it while some later query waits
        had_bundles = bool(before and before.bundles)
        if bundles := self.bundles or had_bundles:
            named = new if had_bundles else packages_after(catalogue, 0)
            unloaded |= _load(store, catalogue, named, "Loading bundles", lambda b, _: b, progress)
        store.flush()
        head = catalogue.head
        return SnapshotState(
            head, catalogue.entries.unreplayed(head.number), unloaded, present.inherited, bundles
        )


def packages_after(catalogue: Catalogue, after: int) -> _Packages:
    later = catalogue.entries.replayed_after(after)
    return [(package.number, max(package.files, 1), package.ref) for package in later]


def _load(
    store: Store,
    catalogue: Catalogue,
    packages: _Packages,
    stage: str,
    shape: Callable[[bytes, int], bytes],
    progress: OnProgress,
) -> dict[str, str]:
    """Returns why each package that had to be left out was."""
    unloaded = {}
    loader = TrigLoader(store)
    done, total = 0, sum(files for _, files, _ in packages)
    if total >= _REPORT_EVERY:
        progress(Progress(stage, 0, total))
    for number, files, package in packages:
        try:
            trig = shape(read_bundle(catalogue.log.storage, package), number)
        except DamageError as error:
            unloaded[package.name] = str(error)
        else:
            for piece in pieces(trig, BATCH_BYTES):
                loader.add(piece)
        done += files
        progress(Progress(stage, done, total))
    loader.finish()
    return unloaded


def _touched(
    store: Store, catalogue: Catalogue, present: CurrentStatements, packages: list[PackageRef]
) -> set[str]:
    subjects: set[str] = set()
    try:
        for package in packages:
            subjects.update(present.touched_by(catalogue.log.change(package)))
    except DamageError:  # since the catalogue replayed it, so it may have touched anything
        subjects.update(present.subjects(), subjects_in(store))
    return subjects


def _attach(
    store: Store,
    present: CurrentStatements,
    subjects: list[str],
    progress: OnProgress,
    replacing: bool,
) -> None:
    loader = TrigLoader(store)
    loader.add(present.dictionaries())
    for done, subject in enumerate(subjects, 1):
        now = present.about(subject)
        loader.add(remove_outdated(store, subject, now) if replacing else now)
        if done % _REPORT_EVERY == 0:
            progress(Progress("Adding descriptions", done, len(subjects)))
    loader.finish()


def unreplayed(catalogue: Catalogue, number: int) -> tuple[str, ...]:
    return catalogue.entries.unreplayed(number)
