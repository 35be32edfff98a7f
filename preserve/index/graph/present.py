"""What holds now. A later change could make it false, so no bundle says it: only the index does."""

from collections.abc import Iterator, Mapping, Sequence

from pyoxigraph import DefaultGraph, NamedNode, RdfFormat, Store, parse

from preserve.index.graph.values import (
    ENRICHED_LABEL,
    RELATIONS,
    Pair,
    is_iri,
    label_pairs,
    term_iri,
    turtle,
    value_pairs,
)
from preserve.index.harvests import Harvests
from preserve.index.inheritance import Inheritance
from preserve.index.links import Linked
from preserve.index.lookups import Lookups, within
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
from preserve.model.harvested import Harvested
from preserve.model.links import Links, Match, Target, Worded
from preserve.model.values import in_force
from preserve.package.markup import iri, literal, shown
from preserve.package.minted import decision_id
from preserve.package.namespaces import COLUMN, DCTERMS, PREMIS, PRESERVE
from preserve.package.provenance.entities import format_iri

_PATH = PRESERVE + "path"
_UNIDENTIFIED = f"<{PRESERVE}unidentified>"
_PREDICATES: tuple[str, ...] = (_PATH, PRESERVE + "current", PRESERVE + "inherits", DCTERMS, COLUMN)
_PREDICATES += (ENRICHED_LABEL, *RELATIONS.values())


class Present:
    """The statements about each subject, match and target, from one state of the catalogue."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._inheritance = Inheritance(lookups)
        self._harvests = Harvests(lookups)
        self._linked = Linked(lookups)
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
            elif isinstance(record, Match | Links):
                yield from self._linked.touched_by(record)
                yield from [record.id] if isinstance(record, Match) else []
            elif isinstance(record, Target):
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

    def _links(self, subject: str, terms: Mapping[str, Sequence[Worded]]) -> Iterator[Pair]:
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


def withdraw(store: Store, subject: str, now: bytes) -> bytes:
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
