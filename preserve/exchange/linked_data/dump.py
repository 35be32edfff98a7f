"""All that is public as N-Triples, in batches that each begin where the last ended."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from pyoxigraph import NamedNode, RdfFormat, Triple, serialize

from preserve.exchange.linked_data.addresses import Resource
from preserve.exchange.linked_data.aggregations import Aggregations
from preserve.exchange.linked_data.statements import ResourceStatements
from preserve.exchange.linked_data.syntaxes import PREFIXES
from preserve.index.oai.reader import OaiSelection

BATCH = 500

_AGGREGATES = NamedNode(PREFIXES["ore"] + "aggregates")
_AGGREGATED_BY = NamedNode(PREFIXES["ore"] + "isAggregatedBy")


class DumpBatch(NamedTuple):
    """Some N-Triples. `last` is the key to go on after, and is empty once there is no more."""

    content: bytes
    last: str


DumpSection: TypeAlias = Callable[[Aggregations, ResourceStatements, str], DumpBatch]


def _sets(aggregations: Aggregations, statements: ResourceStatements, after: str) -> DumpBatch:
    sets = aggregations.register.sets(after, BATCH)
    return _batch(map(statements.of_set, sets), [public_set.spec for public_set in sets])


def _entries(aggregations: Aggregations, statements: ResourceStatements, after: str) -> DumpBatch:
    entries = aggregations.register.page(OaiSelection(), after, BATCH)
    return _batch(map(statements.of_entry, entries), [entry.id for entry in entries])


def _groups(aggregations: Aggregations, statements: ResourceStatements, after: str) -> DumpBatch:
    ids = aggregations.catalogue.group_ids_after(after, BATCH)
    described = (
        statements.of_group(Resource("group", id_), dict(enumerate(members, 1)))
        for id_ in ids
        if (members := [entry.id for entry in aggregations.group_members(id_)])
    )
    return _batch(described, ids)


PARTS: tuple[DumpSection, ...] = (_sets, _entries, _groups)


def _batch(described: Iterable[Iterable[Triple]], keys: list[str]) -> DumpBatch:
    triples = dict.fromkeys(triple for about in described for triple in about)
    inverse = [
        Triple(triple.object, _AGGREGATES, triple.subject)
        for triple in triples
        if triple.predicate == _AGGREGATED_BY and isinstance(triple.object, NamedNode)
    ]
    content = serialize([*triples, *inverse], format=RdfFormat.N_TRIPLES) or b""
    return DumpBatch(content, keys[-1] if len(keys) == BATCH else "")
