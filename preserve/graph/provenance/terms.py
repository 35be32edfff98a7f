"""The RDF terms that provenance exports use, and their prefixed names."""

import re
from functools import lru_cache

from pyoxigraph import NamedNode

from preserve.package.namespaces import PREFIXES

# JSON-LD takes a term as a prefix only if its IRI ends in a delimiter.
VOCABULARIES = {
    name: namespace
    for name, namespace in PREFIXES.items()
    if namespace.endswith("#") or namespace.startswith("http://")
}
_PREFIX_OF = {namespace: name for name, namespace in VOCABULARIES.items()}
# Nothing that needs an escape: rdflib cannot read a name that ends in an escaped dot.
_PLAIN = re.compile(r"(.*[/#])([A-Za-z][\w-]*)", re.ASCII)


def term(name: str) -> NamedNode:
    """Return the IRI of a name such as `prov:used`."""
    prefix, _, local = name.partition(":")
    return NamedNode(PREFIXES[prefix] + local)


TYPE = term("rdf:type")
ACTIVITY = term("prov:Activity")
STRING = term("xsd:string")


@lru_cache(maxsize=4096)
def short_name(iri: str) -> str:
    """Return a prefixed name such as `prov:used`, or "" for an IRI that has none.

    Ids have none, so that they can be searched for and copied whole.
    """
    match = _PLAIN.fullmatch(iri)
    prefix = match and _PREFIX_OF.get(match[1])
    return f"{prefix}:{match[2]}" if match and prefix else ""
