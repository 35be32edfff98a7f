"""Gather statements into PROV's records: entities, activities, agents and their relations."""

import itertools
import re
import sqlite3
from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import attrgetter
from typing import TypeAlias

import msgspec
from pyoxigraph import Literal, NamedNode, Quad

from preserve.graph.query.syntax import QUERY_PREFIXES
from preserve.model.results import OnProgress, Progress
from preserve.package.namespaces import PREFIXES

# A name, a value's text, and its type: a datatype's name, "@" and a language, or "" for a string.
Attribute: TypeAlias = tuple[str, str, str]
# A kind, an id, which is "" for most relations, and attributes.
ProvRecord: TypeAlias = tuple[str, str, list[Attribute]]

NAME = "xsd:QName"
ARGUMENTS = {
    kind: tuple(f"prov:{name}" for name in names.split())
    for kind, names in {
        "entity": "",
        "agent": "",
        "activity": "startTime endTime",
        "alternateOf": "alternate1 alternate2",
        "hadMember": "collection entity",
        "specializationOf": "specificEntity generalEntity",
        "used": "activity entity time",
        "wasAssociatedWith": "activity agent plan",
        "wasAttributedTo": "entity agent",
        "wasDerivedFrom": "generatedEntity usedEntity activity generation usage",
        "wasGeneratedBy": "entity activity time",
    }.items()
}
_RELATIONS = {f"prov:{kind}": kind for kind in list(ARGUMENTS)[3:]}
_QUALIFIED = {
    "prov:qualifiedAssociation": "wasAssociatedWith",
    "prov:qualifiedDerivation": "wasDerivedFrom",
    "prov:qualifiedRevision": "wasDerivedFrom",
}
_CLASSES = {
    "prov:Entity": None,  # as is all that has no other class
    "prov:Activity": "activity",
    "prov:Agent": "agent",
    "prov:Association": "wasAssociatedWith",
    "prov:Derivation": "wasDerivedFrom",
}
_RENAMED = {
    "rdf:type": "prov:type",
    "rdfs:label": "prov:label",
    "prov:startedAtTime": "prov:startTime",
    "prov:endedAtTime": "prov:endTime",
    "prov:hadPlan": "prov:plan",
    "prov:hadActivity": "prov:activity",
    "prov:entity": "prov:usedEntity",
}
_KNOWN = {iri: name for name, iri in PREFIXES.items()} | {QUERY_PREFIXES["owl"]: "owl"}
_OURS = "|".join(map(re.escape, sorted(_KNOWN, key=len, reverse=True)))
# A namespace, ours or else a site's, and a local part that PROV-N can spell.
_QUALIFIABLE = re.compile(
    rf"({_OURS}|[\w+.-]+:(?://[\w.:-]+/)?)([!#-;=?-\[\]_a-z~\xc0-\xd6\xd8-\xf6\xf8-\u02ff"
    r"\u0370-\u037d\u037f-\u1fff\u3001-\ud7ff]*)",
    re.ASCII,  # as XML wants a namespace to be
)
_BUNDLE = """
    SELECT coalesce(max(kind), 'entity'), id, group_concat(attributes) FROM parts
    WHERE bundle = ? GROUP BY id ORDER BY 1, min(rowid)
"""


class ProvRecords:
    """The records of a document. What is said of each may come in any order, so they wait on disk.

    `prefixes` has the name of each namespace that they may use.
    """

    def __init__(self, database: sqlite3.Connection, quads: Iterable[Quad]) -> None:
        self.prefixes = dict(_KNOWN)
        self._name = lru_cache(maxsize=4096)(self._qualified_name)
        self._database, self._bundles = database, {"": 0}
        database.execute("CREATE TABLE parts (bundle, id, kind, attributes)")
        database.execute("CREATE INDEX by_bundle ON parts (bundle)")
        database.executemany("INSERT INTO parts VALUES (?, ?, ?, ?)", self._parts(quads))

    def bundles(self, progress: OnProgress) -> Iterator[tuple[str, Iterator[ProvRecord]]]:
        """Yield each bundle's name and its records, by kind. First, as "", are those outside."""
        for name, number in self._bundles.items():
            progress(Progress("Exporting bundles", number, len(self._bundles), unit="bundle"))
            yield name, self._records(number)

    def _records(self, bundle: int) -> Iterator[ProvRecord]:
        decode = msgspec.json.Decoder(list[Attribute]).decode
        for kind, id_, listed in self._database.execute(_BUNDLE, (bundle,)):
            attributes = list(dict.fromkeys(decode(f"[{listed or ''}]")))
            yield kind, "" if " " in id_ else id_, attributes

    def _parts(self, quads: Iterable[Quad]) -> Iterator[tuple[int, str, str | None, bytes | None]]:
        for graph, in_graph in itertools.groupby(quads, attrgetter("graph_name")):
            name = self._name(graph.value) if isinstance(graph, NamedNode) else ""
            bundle = self._bundles.setdefault(name, len(self._bundles))
            for subject, statements in itertools.groupby(in_graph, attrgetter("subject")):
                for kind, id_, attributes in self._said(self._name(subject.value), statements):
                    yield bundle, id_, kind or None, msgspec.json.encode(attributes)[1:-1] or None

    def _said(self, subject: str, statements: Iterable[Quad]) -> Iterator[ProvRecord]:
        """Yield what a run of statements adds to the subject's record, and to its relations."""
        kind, attributes, name_of = "", [], self._name
        for quad in statements:
            name, value = name_of(quad.predicate.value), quad.object
            if isinstance(value, Literal):
                type_ = f"@{value.language}" if value.language else name_of(value.datatype.value)
                text, type_ = value.value, "" if type_ == "xsd:string" else type_
            else:
                assert isinstance(value, NamedNode)  # bundles have no blank nodes
                text = name_of(value.value)
                text, type_ = (text, NAME) if text else (value.value, "xsd:anyURI")
            if name == "rdf:type" and text in _CLASSES:
                kind = _CLASSES[text] or kind
            elif relation := _QUALIFIED.get(name):
                yield relation, text, [(ARGUMENTS[relation][0], subject, NAME)]
            elif (relation := _RELATIONS.get(name)) is None:
                attributes.append((_RENAMED.get(name, name), text, type_))
            elif relation != "wasAssociatedWith":  # each of those is also qualified
                first, second, *_ = ARGUMENTS[relation]
                ends = [(first, subject, NAME), (second, text, NAME)]
                yield relation, f"{subject} {relation} {text}", ends
        yield kind, subject, attributes

    def _qualified_name(self, iri: str) -> str:
        """Return a name such as `ark:99999/x`, or "" for a link's target that can have none."""
        if not (match := _QUALIFIABLE.fullmatch(iri)):
            return ""
        return f"{self.prefixes.setdefault(match[1], f'ns{len(self.prefixes)}')}:{match[2]}"
