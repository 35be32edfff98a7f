"""Stream statements as TriG, which is Turtle if there is no named graph."""

import itertools
from collections.abc import Iterable, Iterator

from pyoxigraph import Literal, NamedNode, Quad

from preserve.graph.provenance.terms import STRING, TYPE, VOCABULARIES, short_name
from preserve.package.markup import literal, utf8_chunks


def trig_document(quads: Iterable[Quad]) -> Iterator[bytes]:
    """Yield one paragraph for each run of statements about a subject, inside its bundle."""
    return utf8_chunks(_pieces(quads))


def _pieces(quads: Iterable[Quad]) -> Iterator[str]:
    yield from (f"@prefix {name}: <{namespace}> .\n" for name, namespace in VOCABULARIES.items())
    for graph, graph_quads in itertools.groupby(quads, lambda quad: quad.graph_name):
        if isinstance(graph, NamedNode):
            yield f"\n{graph} {{"
        for subject, subject_quads in itertools.groupby(graph_quads, lambda quad: quad.subject):
            before, last = f"\n{_term(subject)}\n    ", None
            for quad in subject_quads:
                if (predicate := quad.predicate) == last:
                    yield f", {_term(quad.object)}"
                else:
                    name = "a" if predicate == TYPE else _term(predicate)
                    yield f"{before}{name} {_term(quad.object)}"
                    before, last = " ;\n    ", predicate
            yield " .\n"
        if isinstance(graph, NamedNode):
            yield "}\n"


def _term(node: object) -> str:
    if isinstance(node, NamedNode):
        return short_name(node.value) or str(node)
    if not isinstance(node, Literal):
        return str(node)  # a blank node, which a query may construct
    text = literal(node.value)
    if node.language:
        return f"{text}@{node.language}"
    return text if node.datatype == STRING else f"{text}^^{_term(node.datatype)}"
