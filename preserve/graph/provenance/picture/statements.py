"""One subject's statements, arranged for reading."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from pyoxigraph import Literal, NamedNode, Quad

from preserve.graph.provenance.terms import term


class StatementIndex:
    """Things are given as IRIs, and properties and classes by names such as `prov:used`."""

    def __init__(self, quads: Iterable[Quad]) -> None:
        self._objects: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._subjects: dict[tuple[str, str], set[str]] = defaultdict(set)
        for quad in quads:
            if isinstance(quad.subject, NamedNode) and isinstance(quad.object, NamedNode | Literal):
                self._objects[quad.subject.value][quad.predicate.value].add(quad.object.value)
                self._subjects[quad.predicate.value, quad.object.value].add(quad.subject.value)

    def all(self, thing: str, name: str) -> list[str]:
        """The values of a property."""
        return sorted(self._objects[thing].get(term(name).value, ()))

    def one(self, thing: str, *names: str) -> str:
        """The first value at the end of a path of properties, or none."""
        for name in names:
            thing = next(iter(self.all(thing, name)), "")
        return thing

    def pairs(self, thing: str) -> list[tuple[str, str]]:
        """Each property's IRI with each of its values."""
        return sorted((key, one) for key, given in self._objects[thing].items() for one in given)

    def having(self, name: str, value: str) -> list[str]:
        """The things of which a property has this value."""
        return sorted(self._subjects[term(name).value, value])

    def every(self, kind: str) -> list[str]:
        """The members of a class."""
        return self.having("rdf:type", term(kind).value)

    def is_a(self, thing: str, kind: str) -> bool:
        """Whether something is a member of a class."""
        return term(kind).value in self.all(thing, "rdf:type")

    def order(self, thing: str) -> tuple[int, float, str, str]:
        """A key that sorts events, and what they generated, as the log does."""
        event = self.one(thing, "prov:wasGeneratedBy") or thing
        number = self.one(event, "preserve:change", "preserve:logNumber")
        time = self.one(event, "prov:startedAtTime")
        seconds = datetime.fromisoformat(time).timestamp() if time else 0
        return int(number or 0), seconds, self.one(event, "rdfs:label"), thing
