"""The RDF terms that an export looks for."""

import re
from functools import lru_cache

from pyoxigraph import NamedNode

from preserve.package.namespaces import PREFIXES


def term(name: str) -> NamedNode:
    """The IRI of a name such as `prov:used`."""
    prefix, _, local = name.partition(":")
    return NamedNode(PREFIXES[prefix] + local)


TYPE = term("rdf:type")
ENTITY = term("prov:Entity")
ACTIVITY = term("prov:Activity")
STRING = term("xsd:string")


# JSON-LD takes a term as a prefix only if its IRI ends in a delimiter.
VOCABULARIES = {
    name: space
    for name, space in PREFIXES.items()
    if space.endswith("#") or space.startswith("http://")
}
_PREFIX_OF = {space: name for name, space in VOCABULARIES.items()}
# Nothing that needs an escape: rdflib cannot read a name that ends in an escaped dot.
_PLAIN = re.compile(r"(.*[/#])([A-Za-z][\w-]*)", re.ASCII)


@lru_cache(maxsize=4096)
def short_name(iri: str) -> str:
    """Such as `prov:used`, or none."""
    match = _PLAIN.fullmatch(iri)
    prefix = match and _PREFIX_OF.get(match[1])
    return f"{prefix}:{match[2]}" if match and prefix else ""
