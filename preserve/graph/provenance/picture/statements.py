"""Index one subject's statements, to look them up by subject or by value."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from pyoxigraph import Literal, NamedNode, Quad

from preserve.graph.provenance.terms import term


class StatementIndex:
    """Statements, with nodes as IRIs, and properties and classes as names such as `prov:used`."""

    def __init__(self, quads: Iterable[Quad]) -> None:
        self._objects: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._subjects: dict[tuple[str, str], set[str]] = defaultdict(set)
        for quad in quads:
            if isinstance(quad.subject, NamedNode) and isinstance(quad.object, NamedNode | Literal):
                self._objects[quad.subject.value][quad.predicate.value].add(quad.object.value)
                self._subjects[quad.predicate.value, quad.object.value].add(quad.subject.value)

    def all(self, node: str, name: str) -> list[str]:
        """Return the values of a node's property."""
        return sorted(self._objects[node].get(term(name).value, ()))

    def first(self, node: str, *names: str) -> str:
        """Return the first value at the end of a path of properties, or ""."""
        for name in names:
            node = next(iter(self.all(node, name)), "")
        return node

    def pairs(self, node: str) -> list[tuple[str, str]]:
        """Return each of a node's properties, as an IRI, with each of its values."""
        return sorted(
            (key, value) for key, values in self._objects[node].items() for value in values
        )

    def having(self, name: str, value: str) -> list[str]:
        """Return the nodes whose property has this value."""
        return sorted(self._subjects[term(name).value, value])

    def every(self, kind: str) -> list[str]:
        """Return the members of a class."""
        return self.having("rdf:type", term(kind).value)

    def is_a(self, node: str, kind: str) -> bool:
        return term(kind).value in self.all(node, "rdf:type")

    def order(self, node: str) -> tuple[int, float, str, str]:
        """Return a key that sorts events, and what they generated, as the log does."""
        event = self.first(node, "prov:wasGeneratedBy") or node
        number = self.first(event, "preserve:change", "preserve:logNumber")
        time = self.first(event, "prov:startedAtTime")
        seconds = datetime.fromisoformat(time).timestamp() if time else 0
        return int(number or 0), seconds, self.first(event, "rdfs:label"), node
