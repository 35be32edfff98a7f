"""Convert Oxigraph's quads to an rdflib dataset, whose statements stay out of memory."""

import sqlite3
import weakref
from collections.abc import Generator, Iterable
from functools import lru_cache
from typing import Any

import pyoxigraph
from rdflib import BNode, Dataset, Graph, Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.memory import Memory
from rdflib.term import Identifier

from preserve.graph.provenance.terms import STRING
from preserve.package.namespaces import PREFIXES
from preserve.system.temporary_database import temporary_database

_COLUMNS = ("subject", "predicate", "object", "graph")
_INSERT = "INSERT INTO quads VALUES (?, ?, ?, ?)"


def as_dataset(quads: Iterable[pyoxigraph.Quad]) -> Dataset:
    """Return a dataset with a named graph for each bundle. A query without GRAPH sees them all."""
    with temporary_database() as database:
        database.execute(f"CREATE TABLE quads ({', '.join(_COLUMNS)})")
        database.executemany(_INSERT, (tuple(map(_key, quad)) for quad in quads))
        for column in ("subject", "object", "graph"):
            database.execute(f"CREATE INDEX by_{column} ON quads ({column})")
    dataset = Dataset(_DatabaseStore(database), default_union=True)
    for name, namespace in PREFIXES.items():
        dataset.bind(name, namespace, replace=True)
    for (graph,) in database.execute("SELECT DISTINCT graph FROM quads"):
        dataset.graph(URIRef(graph))
    return dataset


class _DatabaseStore(Memory):
    """Keeps statements in a database, and only prefixes and the list of graphs in memory."""

    def __init__(self, database: sqlite3.Connection) -> None:
        super().__init__()
        self._database = database
        weakref.finalize(self, database.close)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_database": self._database.serialize()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _DatabaseStore.__init__(self, sqlite3.connect("", check_same_thread=False))
        self._database.deserialize(state.pop("_database"))
        vars(self).update(state)

    def add(self, triple: Any, context: Graph, quoted: bool = False) -> None:
        self.add_graph(context)
        self._database.execute(_INSERT, [*map(_key, (*triple, context.identifier))])

    def remove(self, triple_pattern: Any, context: Graph | None = None) -> None:
        self._run("DELETE FROM quads WHERE {}", triple_pattern, context)

    def triples(
        self, triple_pattern: Any, context: Graph | None = None
    ) -> Generator[Any, Any, None]:
        query = "SELECT DISTINCT subject, predicate, object FROM quads WHERE {} AND rowid <= ?"
        (last,) = self._database.execute("SELECT max(rowid) FROM quads").fetchone()
        for row in self._run(query, triple_pattern, context, last):  # never what the caller adds
            triple = tuple(map(_node, row))
            yield triple, self.contexts(triple)

    def contexts(self, triple: Any = None) -> Generator[Graph, None, None]:
        if triple is None:
            yield from super().contexts()
        else:
            for (graph,) in self._run("SELECT DISTINCT graph FROM quads WHERE {}", triple, None):
                yield Graph(self, _node(graph))

    def __len__(self, context: Graph | None = None) -> int:
        query = (
            "SELECT count(*) FROM (SELECT DISTINCT subject, predicate, object FROM quads WHERE {})"
        )
        return int(self._run(query, (), context).fetchone()[0])

    def _run(self, query: str, pattern: Any, context: Graph | None, *more: int) -> sqlite3.Cursor:
        given = dict(zip(_COLUMNS, pattern, strict=False))
        given["graph"] = None if context is None else context.identifier
        keys = {column: _key(node) for column, node in given.items() if node is not None}
        # A plus keeps SQLite to the index of the first, which is the most selective.
        first = next((column for column in keys if column != "predicate"), "")
        where = " AND ".join(f"{'+' * (column != first)}{column} = ?" for column in keys)
        return self._database.execute(query.format(where or "1"), (*keys.values(), *more))


def _key(node: Any) -> str:
    """Spell a term of either library: an IRI, `_:` and a label, or `"language"datatype"text`."""
    if isinstance(node, pyoxigraph.NamedNode):
        return node.value
    if isinstance(node, pyoxigraph.Literal):
        if node.language or node.datatype == STRING:
            return f'"{node.language or ""}""{node.value}'
        node = Literal(node.value, datatype=node.datatype.value)  # in rdflib's own spelling
    if isinstance(node, Literal):
        return f'"{(node.language or "").lower()}"{node.datatype or ""}"{node}'
    if isinstance(node, pyoxigraph.DefaultGraph):
        node = DATASET_DEFAULT_GRAPH_ID
    return f"_:{node}" if isinstance(node, BNode) else str(node)


@lru_cache(maxsize=4096)
def _node(key: str) -> Identifier:
    if key.startswith('"'):
        _, language, datatype, text = key.split('"', 3)
        return Literal(text, language or None, datatype or None, normalize=False)
    return BNode(key[2:]) if key.startswith("_:") else URIRef(key)
