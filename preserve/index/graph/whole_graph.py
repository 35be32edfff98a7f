"""The whole graph: every package's provenance, and the statements that hold now."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import ClassVar

from msgspec import Struct
from pyoxigraph import DefaultGraph, NamedNode, Store

from preserve.index.catalogue import Catalogue
from preserve.index.changed_records import content_touched_by, subjects_since
from preserve.index.entries import LoggedPackage
from preserve.index.graph.loader import (
    PIECE_BYTES,
    TrigLoader,
    for_default_graph,
    pieces,
    read_bundle,
    remove_outdated,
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
from preserve.index.lookups import Lookups
from preserve.model import changes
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
_REPORT_EVERY = 500
_PREDICATES: tuple[str, ...] = (_PATH, PRESERVE + "current", PRESERVE + "inherits", DCTERMS, COLUMN)
_PREDICATES += (ENRICHED_LABEL, *RELATIONS.values())


class CurrentStatements:
    """The statements that hold now about each subject, match and target.

    A later change could make them false, so no package has them.
    """

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._inheritance = Inheritance(lookups)
        self._harvests = HarvestLookups(lookups)
        self._link_lookups = LinkLookups(lookups)
        self.inherited = tuple(self._inheritance.terms)

    def subjects(self) -> list[str]:
        """Return every id, in the order in which the catalogue's file holds them."""
        targets = filter(is_iri, self._lookups.column("SELECT iri FROM targets"))
        return [*self.holdings(), *self._ids("harvested", "matches"), *targets]

    def holdings(self) -> list[str]:
        """Return the ids of the items, folders and groups."""
        return self._ids("items", "folders", "groups")

    def _ids(self, *tables: str) -> list[str]:
        query = " UNION ALL ".join(f"SELECT id FROM {table} NOT INDEXED" for table in tables)
        return self._lookups.column(query)

    def touched_by(self, record: changes.Record) -> Iterator[str]:
        """Yield the ids of all whose statements a record may have altered."""
        if isinstance(record, changes.Folder | changes.Group | Harvested):
            yield record.id
        elif isinstance(record, LinkMatch):
            yield from (record.id, *self._link_lookups.subjects(record.id))
        elif isinstance(record, Links):
            yield record.subject
        elif isinstance(record, LinkTarget):
            yield from filter(is_iri, [record.iri])
        elif isinstance(record, changes.Conversion):
            yield record.item
        else:
            yield from content_touched_by(self._lookups, self.inherited, record)

    def dictionaries(self) -> bytes:
        """Return Turtle that numbers each dictionary version."""
        ids = self._lookups.column("SELECT id FROM dictionaries ORDER BY version")
        lines = (f"{iri(id_)} <{PRESERVE}versionNumber> {n} .\n" for n, id_ in enumerate(ids, 1))
        return "".join(lines).encode()

    def about(self, subject: str) -> bytes:
        """Return a subject's Turtle, which is empty for one that has been removed."""
        return turtle(subject, [*self._pairs(subject)] or [*self._harvest_and_link_pairs(subject)])

    def _harvest_and_link_pairs(self, subject: str) -> Iterator[Pair]:
        if (record := self._harvests.record(subject)) and not record.deleted:
            yield PRESERVE + "currentVersion", iri(changes.version_id(subject, record.version))
            yield from value_pairs(record.terms)
            yield from self._links(subject, record.terms)
        elif target := self._link_lookups.target(subject):
            yield from label_pairs(target)
            if target.health:
                yield PRESERVE + "currentHealth", literal(target.health)
        elif match := self._link_lookups.match(subject):
            query = (
                "SELECT id FROM packages WHERE number = (SELECT since FROM matches WHERE id = ?)"
            )
            for change in self._lookups.column(query, subject):
                yield PRESERVE + "currentDecision", iri(decision_id(subject, change))
            if is_iri(match.target):
                yield PRESERVE + "currentTarget", f"<{match.target}>"

    def _links(self, subject: str, terms: Mapping[str, Sequence[HasText]]) -> Iterator[Pair]:
        for match in (link.match for link in self._link_lookups.of(subject, terms)):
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
                yield PRESERVE + "currentFile", iri(changes.version_id(subject, version))
                yield PRESERVE + "currentFormat", format_iri(puid) if puid else _UNIDENTIFIED
            for conversion in lookups.conversions(subject):
                if conversion.file.version == version:
                    yield PRESERVE + "currentConversion", iri(conversion.file.id)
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


def _subjects_in(store: Store) -> Iterator[str]:
    """Yield the ids of every item, folder and group that the store has heard of."""
    kind = NamedNode(PREMIS + "IntellectualEntity")
    for quad in store.quads_for_pattern(None, None, kind, DefaultGraph()):
        if isinstance(quad.subject, NamedNode):
            yield quad.subject.value


class WholeGraph(Struct, frozen=True):
    """The whole graph. Its default graph has every package's statements once, and what holds now.

    Each package is also a named graph. Those take more room than all the rest, so they are loaded
    only once a caller asks for `bundles`, and kept up from then on.
    """

    # A release that puts other statements in the store takes the next number.
    FOLDER: ClassVar = "graph-2"

    bundles: bool

    def is_served_by(self, state: SnapshotState) -> bool:
        return state.bundles or not self.bundles

    def catch_up(
        self, store: Store, catalogue: Catalogue, before: SnapshotState | None, progress: OnProgress
    ) -> SnapshotState:
        """Load what is new since `before`, or everything. The catalogue must be in a snapshot."""
        new = catalogue.entries.replayed_after(before.head.number if before else 0)
        unloaded = dict(before.unloaded) if before else {}
        unloaded |= _load(store, catalogue, new, "Loading provenance", for_default_graph, progress)
        current = CurrentStatements(catalogue)
        if before:
            subjects = subjects_since(catalogue, before.head.number, current.touched_by)
            if subjects is None:  # a package was damaged after its replay, and may touch anything
                subjects = {*current.subjects(), *_subjects_in(store)}
            if before.inherited != current.inherited:
                subjects.update(current.subjects())
            _add_current(store, current, sorted(subjects), progress, replacing=True)
        else:
            _add_current(store, current, current.subjects(), progress, replacing=False)
            progress(Progress("Compacting the graph", 0))
            store.optimize()  # or else RocksDB does it while some later query waits
        had_bundles = bool(before and before.bundles)
        if bundles := self.bundles or had_bundles:
            named = new if had_bundles else catalogue.entries.replayed_after(0)
            unloaded |= _load(store, catalogue, named, "Loading bundles", lambda b, _: b, progress)
        store.flush()
        head = catalogue.head
        return SnapshotState(
            head, catalogue.entries.unreplayed(head.number), unloaded, current.inherited, bundles
        )


def _load(
    store: Store,
    catalogue: Catalogue,
    packages: list[LoggedPackage],
    stage: str,
    shape: Callable[[bytes, int], bytes],
    progress: OnProgress,
) -> dict[str, str]:
    """Load packages' provenance, and return the reason for each that had to be left out."""
    unloaded = {}
    loader = TrigLoader(store)
    done, total = 0, sum(package.weight for package in packages)
    if total >= _REPORT_EVERY:
        progress(Progress(stage, 0, total))
    for package in packages:
        try:
            trig = shape(read_bundle(catalogue.log.storage, package.ref), package.number)
        except DamageError as error:
            unloaded[package.name] = str(error)
        else:
            for piece in pieces(trig, PIECE_BYTES):
                loader.add(piece)
        done += package.weight
        progress(Progress(stage, done, total))
    loader.finish()
    return unloaded


def _add_current(
    store: Store,
    current: CurrentStatements,
    subjects: list[str],
    progress: OnProgress,
    replacing: bool,
) -> None:
    loader = TrigLoader(store)
    loader.add(current.dictionaries())
    for done, subject in enumerate(subjects, 1):
        now = current.about(subject)
        if replacing:
            _, now = remove_outdated(store, subject, now, _PREDICATES)
        loader.add(now)
        if done % _REPORT_EVERY == 0:
            progress(Progress("Adding descriptions", done, len(subjects)))
    loader.finish()
