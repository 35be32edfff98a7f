"""Give a query's variables their values, without putting any value into its text.

Oxigraph's own substitution takes only variables that are selected, and plans the query as if
they were unbound. So each group that mentions a parameter gets a line that binds it: to an IRI
through a prefix, and to a literal through a function.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from msgspec import Struct
from pyoxigraph import Literal, NamedNode

from preserve.graph.query.syntax import SparqlToken, tokens
from preserve.package.namespaces import PRESERVE

Term: TypeAlias = NamedNode | Literal


class BoundQuery(Struct, frozen=True):
    """A query, and what must be passed to Oxigraph with it."""

    text: str
    prefixes: dict[str, str]
    functions: dict[NamedNode, Callable[[], Term]]


def bind(text: str, values: Mapping[str, Term]) -> BoundQuery:
    """A query that is known to parse, with these variables bound throughout."""
    if not values:
        return BoundQuery(text, {}, {})
    prefixes: dict[str, str] = {}
    functions: dict[NamedNode, Callable[[], Term]] = {}
    lines = {}
    for number, (name, value) in enumerate(values.items()):
        mark = f"bound-parameter-{number}"
        if isinstance(value, NamedNode):
            prefixes[mark] = value.value
            lines[name] = f" VALUES ?{name} {{ {mark}: }} "
        else:
            functions[NamedNode(PRESERVE + mark)] = _constant(value)
            lines[name] = f" BIND (<{PRESERVE}{mark}>() AS ?{name}) "
    return BoundQuery(bound_with(text, lines), prefixes, functions)


def bound_with(text: str, lines: Mapping[str, str]) -> str:
    """A query with each variable's line at the start of every group that needs it."""
    text = _in_full(text)
    for offset, names in sorted(_groups(tokens(text), set(lines)), reverse=True):
        text = text[:offset] + "".join(lines[name] for name in names) + text[offset:]
    return text


def _constant(value: Term) -> Callable[[], Term]:
    return lambda: value


def _in_full(text: str) -> str:
    """The two short forms have no group that could hold a binding."""
    found = tokens(text)
    spelled = [token.text for token in found]
    if "{" not in spelled:
        return f"{text}\nWHERE {{ }}"
    opening = spelled.index("{")
    if "CONSTRUCT" in spelled[: opening - 1]:
        verb = found[spelled.index("CONSTRUCT")]
        template = text[found[opening].start : found[spelled.index("}")].end]
        return f"{text[: verb.end]} {template} {text[verb.end :]}"
    return text


def _groups(found: list[SparqlToken], names: set[str]) -> list[tuple[int, list[str]]]:
    """Where each group's patterns start, with the parameters to bind there."""
    groups = []
    opened: list[int] = []
    for end, token in enumerate(found):
        if token.text == "{":
            opened.append(end)
        elif token.text == "}" and opened:
            start = opened.pop()
            if _holds_patterns(found, start):
                # The group of a WHERE clause also serves the SELECT or template before it.
                scope = found[
                    opened[-1] if opened and _is_select(found, opened[-1]) else start : end
                ]
                used = {one.text[1:] for one in scope if one.kind == "variable"}
                groups.append((found[start].end, sorted(names & used if opened else names)))
    return groups


def _holds_patterns(found: list[SparqlToken], start: int) -> bool:
    before = start - 1
    while before > 0 and (found[before].kind == "variable" or found[before].text in ("(", ")")):
        before -= 1
    return found[before].text not in ("VALUES", "CONSTRUCT") and not _is_select(found, start)


def _is_select(found: list[SparqlToken], start: int) -> bool:
    return found[start + 1].text == "SELECT"
