"""A PROV-O graph as the statements that PROV-CONSTRAINTS speaks of, with PROV-XML's names."""

from itertools import product
from typing import NamedTuple

from rdflib import PROV, RDF


class Statement(NamedTuple):
    kind: str
    id: object
    arguments: dict


# The two arguments that each relation joins.
ENDS = {
    "alternateOf": ("alternate1", "alternate2"),
    "hadMember": ("collection", "entity"),
    "specializationOf": ("specificEntity", "generalEntity"),
    "used": ("activity", "entity"),
    "wasAssociatedWith": ("activity", "agent"),
    "wasAttributedTo": ("entity", "agent"),
    "wasDerivedFrom": ("generatedEntity", "usedEntity"),
    "wasGeneratedBy": ("entity", "activity"),
}
_ELEMENTS = {PROV.Entity: "entity", PROV.Activity: "activity", PROV.Agent: "agent"}
_TIMES = {"startedAtTime": "startTime", "endedAtTime": "endTime"}
_DERIVATION = "wasDerivedFrom", {"usedEntity": PROV.entity, "activity": PROV.hadActivity}
_QUALIFIED = {
    "qualifiedAssociation": ("wasAssociatedWith", {"agent": PROV.agent, "plan": PROV.hadPlan}),
    "qualifiedDerivation": _DERIVATION,
    "qualifiedRevision": _DERIVATION,
}
_OF_QUALIFIED = {"agent", "entity", "hadActivity", "hadPlan"}


def statements_in(graph):
    """Refuses a PROV property that it does not know, so that none goes unchecked."""
    space = str(PROV)
    for subject, predicate, other in graph:
        if predicate == RDF.type and other in _ELEMENTS:
            yield Statement(_ELEMENTS[other], subject, {})
        name = str(predicate).removeprefix(space)
        if name == str(predicate) or name in _OF_QUALIFIED:
            continue
        name = "wasDerivedFrom" if name == "wasRevisionOf" else name
        if name in ENDS:
            yield Statement(name, None, dict(zip(ENDS[name], (subject, other), strict=True)))
        elif name in _TIMES:
            yield Statement("activity", subject, {_TIMES[name]: other.value})
        elif name == "generatedAtTime":
            yield Statement("wasGeneratedBy", None, {"entity": subject, "time": other.value})
        else:
            assert name in _QUALIFIED, f"the constraints on prov:{name} are not checked"
            yield from _qualified(graph, subject, other, *_QUALIFIED[name])


def _qualified(graph, subject, node, kind, properties):
    for values in product(*(list(graph[node:path]) or [None] for path in properties.values())):
        given = {name: value for name, value in zip(properties, values, strict=True) if value}
        yield Statement(kind, node, {ENDS[kind][0]: subject, **given})
