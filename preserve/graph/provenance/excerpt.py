"""Cut the provenance of some subjects out of the graph, without reading the rest of it."""

from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from pyoxigraph import BlankNode, DefaultGraph, NamedNode, Quad, QuerySolutions, Store, Variable

from preserve.graph.provenance.terms import ACTIVITY, TYPE, term
from preserve.model.ids import subject_in
from preserve.package.namespaces import PREFIXES

_Graph: TypeAlias = NamedNode | BlankNode | DefaultGraph

_EVENT = Path(__file__).with_name("event.rq").read_text("utf-8")
# The statements by which events and groups name each of their many objects.
_LISTS = frozenset(
    map(term, ("prov:used", "role:sou", "role:out", "prov:hadMember", "rel:hsp", "preserve:member"))
)
_IDENTITY = (TYPE, term("preserve:hadPath"), term("preserve:rule"))
_GENERATED_BY, _OUTCOME = term("prov:wasGeneratedBy"), term("role:out")
# These lead to vocabulary, which a bundle need not define.
_NOT_FOLLOWED = frozenset((TYPE, term("preserve:possibleFormat")))
_CURRENT_MEMBER = term("preserve:currentMember")
_FORMAT_BUNDLE = term("preserve:FormatBundle")
_NUMBERED = (term("prov:Bundle"), term("prov:Plan"))
_MOST_REMEMBERED = 100_000


def owner(node: NamedNode) -> str:
    """Return the id of the item, folder or group that a node is or belongs to, or ""."""
    # The IRI of each version, description, placement and so on starts with its subject's id.
    return subject_in(node.value) or ""


def _unbundled_statements(store: Store, node: NamedNode) -> list[Quad]:
    """Return what the index says of a node and no bundle does, such as its present path."""
    quads = list(store.quads_for_pattern(node, None, None))
    bundled = {quad.triple for quad in quads if isinstance(quad.graph_name, NamedNode)}
    return [quad for quad in quads if quad.triple not in bundled]


class Excerpt:
    """Extracts the statements about one subject after another, giving shared ones only once.

    It reads the bundles, or if `merged` only the default graph. To name the `event_terms` that
    are wanted saves reading past the thousands of files that an event may list.
    """

    def __init__(
        self,
        store: Store,
        subjects: Container[str],
        merged: bool = False,
        event_terms: Sequence[str] = (),
    ) -> None:
        self._event_terms = list(map(term, event_terms))
        self._merged = merged
        self._store = store
        self._subjects = subjects
        self._shared: set[tuple[NamedNode, _Graph]] = set()

    def about(self, subject: str) -> set[Quad]:
        """Return a subject's statements in every bundle, with the context that explains them."""
        if len(self._shared) > _MOST_REMEMBERED:
            self._shared.clear()  # to say something twice does no harm
        start = NamedNode(subject)
        found: set[Quad] = set()
        seen, pending = (
            {start},
            [*_unbundled_statements(self._store, start), *self._part(start, subject)],
        )
        pending += self._store.quads_for_pattern(None, _CURRENT_MEMBER, start)
        while pending:
            quad = pending.pop()
            graph = quad.graph_name
            if quad in found:
                continue
            found.add(quad)
            if not self._reads(quad):
                continue
            for node in _nodes_to_follow(quad):
                owner_id = owner(node)
                if node in seen or (owner_id != subject and owner_id in self._subjects):
                    continue
                if owner_id not in (node.value, ""):
                    seen.add(node)
                    pending += self._part(node, subject)
                elif (node, graph) not in self._shared:
                    self._shared.add((node, graph))
                    pending += (
                        self._identity(node, graph) if owner_id else self._context(node, graph)
                    )
        return found

    def _reads(self, quad: Quad) -> bool:
        return isinstance(quad.graph_name, DefaultGraph) == self._merged

    def _part(self, node: NamedNode, subject: str) -> Iterator[Quad]:
        """Yield all about a part of the subject or a master's version, but not its derivatives."""
        is_own = owner(node) == subject
        for quad in self._store.quads_for_pattern(node, None, None):
            if self._reads(quad) and (is_own or quad.predicate not in _LISTS):
                yield quad
        for quad in self._store.quads_for_pattern(None, None, node):
            if self._reads(quad) and isinstance(quad.subject, NamedNode):
                is_listed = quad.predicate in _LISTS and (is_own or not owner(quad.subject))
                if is_listed or owner(quad.subject) == subject:
                    yield quad

    def _identity(self, node: NamedNode, graph: _Graph) -> list[Quad]:
        """Return only the statements that say what another item or a group is."""
        home = self._defining_graph(node, graph)
        about = self._store.quads_for_pattern
        return [
            quad for predicate in _IDENTITY if home for quad in about(node, predicate, None, home)
        ]

    def _context(self, node: NamedNode, graph: _Graph) -> list[Quad]:
        """Return the statements about an event, an agent, a plan, a format or a bundle."""
        home = self._defining_graph(node, graph) or graph
        if Quad(node, TYPE, ACTIVITY, home) in self._store:
            if self._event_terms:
                about = self._store.quads_for_pattern
                return [
                    quad for name in self._event_terms for quad in about(node, name, None, home)
                ]
            rows = self._store.query(
                _EVENT,
                prefixes=PREFIXES,
                substitutions={Variable("event"): node},
                default_graph=home,
            )
            assert isinstance(rows, QuerySolutions)
            return [Quad(node, row["predicate"], row["object"], home) for row in rows]
        quads = list(self._store.quads_for_pattern(node, None, None, home))
        if any(quad.predicate == _GENERATED_BY for quad in quads):
            quads += self._store.quads_for_pattern(None, _OUTCOME, node, home)
        types = [quad.object for quad in quads if quad.predicate == TYPE]
        if _FORMAT_BUNDLE in types:
            quads += self._store.quads_for_pattern(None, None, None, node)
        if any(kind in types for kind in _NUMBERED):
            quads += _unbundled_statements(self._store, node)
        return quads

    def _defining_graph(self, node: NamedNode, graph: _Graph) -> _Graph | None:
        """Return the bundle that gives a node's type, preferring the one that mentions it."""
        for candidate in (graph, None):
            for quad in self._store.quads_for_pattern(node, TYPE, None, candidate):
                if self._reads(quad):
                    return quad.graph_name
        return None


def _nodes_to_follow(quad: Quad) -> list[NamedNode]:
    nodes = [quad.subject, quad.predicate, quad.graph_name]
    if quad.predicate not in _NOT_FOLLOWED and isinstance(quad.object, NamedNode):
        nodes.append(quad.object)
    return [node for node in nodes if isinstance(node, NamedNode)]
