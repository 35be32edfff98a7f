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
    text: str
    prefixes: dict[str, str]
    functions: dict[NamedNode, Callable[[], Term]]


def bind(text: str, values: Mapping[str, Term]) -> BoundQuery:
    """Bind these variables throughout a query, which must be known to parse."""
    if not values:
        return BoundQuery(text, {}, {})
    prefixes: dict[str, str] = {}
    functions: dict[NamedNode, Callable[[], Term]] = {}
    lines = {}
    for number, (name, value) in enumerate(values.items()):
        label = f"bound-parameter-{number}"
        if isinstance(value, NamedNode):
            prefixes[label] = value.value
            lines[name] = f" VALUES ?{name} {{ {label}: }} "
        else:
            functions[NamedNode(PRESERVE + label)] = _constant(value)
            lines[name] = f" BIND (<{PRESERVE}{label}>() AS ?{name}) "
    return BoundQuery(bound_with(text, lines), prefixes, functions)


def bound_with(text: str, lines: Mapping[str, str]) -> str:
    """Return a query with each variable's line at the start of every group that needs it."""
    text = _expand_short_form(text)
    for offset, names in sorted(_groups(tokens(text), set(lines)), reverse=True):
        text = text[:offset] + "".join(lines[name] for name in names) + text[offset:]
    return text


def _constant(value: Term) -> Callable[[], Term]:
    return lambda: value


def _expand_short_form(text: str) -> str:
    """Expand a DESCRIBE without WHERE, or a CONSTRUCT WHERE, so that a group can hold bindings."""
    lexed = tokens(text)
    spelled = [token.text for token in lexed]
    if "{" not in spelled:
        return f"{text}\nWHERE {{ }}"
    opening = spelled.index("{")
    if "CONSTRUCT" in spelled[: opening - 1]:
        verb = lexed[spelled.index("CONSTRUCT")]
        template = text[lexed[opening].start : lexed[spelled.index("}")].end]
        return f"{text[: verb.end]} {template} {text[verb.end :]}"
    return text


def _groups(lexed: list[SparqlToken], names: set[str]) -> list[tuple[int, list[str]]]:
    """Return where each group's patterns start, with the parameters to bind there."""
    groups = []
    opened: list[int] = []
    for end, token in enumerate(lexed):
        if token.text == "{":
            opened.append(end)
        elif token.text == "}" and opened:
            start = opened.pop()
            if _holds_patterns(lexed, start):
                # The group of a WHERE clause also serves the SELECT or template before it.
                scope = lexed[
                    opened[-1] if opened and _is_select(lexed, opened[-1]) else start : end
                ]
                used = {inner.text[1:] for inner in scope if inner.kind == "variable"}
                groups.append((lexed[start].end, sorted(names & used if opened else names)))
    return groups


def _holds_patterns(lexed: list[SparqlToken], start: int) -> bool:
    before = start - 1
    while before > 0 and (lexed[before].kind == "variable" or lexed[before].text in ("(", ")")):
        before -= 1
    return lexed[before].text not in ("VALUES", "CONSTRUCT") and not _is_select(lexed, start)


def _is_select(lexed: list[SparqlToken], start: int) -> bool:
    return lexed[start + 1].text == "SELECT"
