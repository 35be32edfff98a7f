"""Tokenise SPARQL, and refuse a query that is malformed, writes or reaches another host."""

import contextlib
import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

from pyoxigraph import Store

from preserve.model.errors import UsageError
from preserve.model.text import suggest
from preserve.package.namespaces import DCTERMS, PREFIXES

# The prefixes that a query may use without declaring them.
# Descriptions use DCMI Terms only, so `dc` names them too, as it does in RDFa.
QUERY_PREFIXES = {
    "dcterms": DCTERMS,
    **PREFIXES,
    "dc": DCTERMS,
    "dc11": "http://purl.org/dc/elements/1.1/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "owl": "http://www.w3.org/2002/07/owl#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
}

# For results: an ARK is shortest as it is, and no reader should meet our `dc`.
RESULT_PREFIXES = {name: space for name, space in PREFIXES.items() if name != "ark"}


_TOKEN = re.compile(
    r'''(?P<comment>\#[^\r\n]*)
    |(?P<string>"""(?:\\.|[^\\])*?"""|\'\'\'(?:\\.|[^\\])*?\'\'\'
        |"(?:\\.|[^"\\\r\n])*"|'(?:\\.|[^'\\\r\n])*')
    |(?P<iri><[^<>"{}|^`\x00-\x20]*>)
    |(?P<variable>[?$]\w+)
    |(?P<name>(?:[^\W\d](?:[\w.-]*\w)?)?:(?:[\w:%-]|\\.|\.(?=[\w:%\\-]))*)
    |(?P<word>[^\W\d]\w*)
    |(?P<mark>[{}()])''',
    re.VERBOSE | re.DOTALL,
)

_UPDATES = {"INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"}
_FAULT = re.compile(r"error at (\d+):(\d+): expected (?:one of )?(.*)", re.DOTALL)
_REASON = re.compile(r"(?:^|, )([A-Z]\w* [A-Za-z][^,\[]{12,})")


class SparqlToken(NamedTuple):
    """A token. `kind` is string, iri, variable, name (prefixed), word (upper case) or mark."""

    kind: str
    text: str
    start: int
    end: int


def tokens(text: str) -> list[SparqlToken]:
    """Return a query's tokens. Comments, numbers and operators are left out."""
    return [
        SparqlToken(kind, match[0].upper() if kind == "word" else match[0], *match.span())
        for match in _TOKEN.finditer(text)
        if (kind := match.lastgroup) and kind != "comment"
    ]


def variables(text: str) -> set[str]:
    """Return the names of a query's variables."""
    return {token.text[1:] for token in tokens(text) if token.kind == "variable"}


def declared_prefixes(lexed: list[SparqlToken]) -> set[str]:
    pairs = itertools.pairwise(lexed)
    return {name.text[:-1] for keyword, name in pairs if keyword.text == "PREFIX"}


def names_graphs(text: str) -> bool:
    """Return whether a query may need the named graphs."""
    # SPARQL needs no space after a keyword, so one may be only the start of a token.
    words = (token.text.upper() for token in tokens(text) if token.kind in ("word", "name"))
    return any(word.startswith(("GRAPH", "FROM")) for word in words)


def check_syntax(text: str, prefixes: Mapping[str, str], base: str | None = None) -> None:
    """Raise UsageError unless a query is valid and read-only. Nothing is read or contacted."""
    # Oxigraph cannot switch SERVICE off, and only its own parser knows where that is a keyword.
    # A copy with every such word misspelt parses only if none of them was the keyword.
    copy = re.sub(r"(?i)(servi)(c)(e)", _misspell, text)
    try:
        with contextlib.suppress(RuntimeError):  # it parsed; the real run reports the rest
            Store().query(copy, prefixes=dict(prefixes), base_iri=base)
    except SyntaxError as error:
        raise UsageError(_explain(text, str(error), prefixes)) from None


def _misspell(word: re.Match[str]) -> str:
    return word[1] + ("Z" if word[2].isupper() else "z") + word[3]


def _explain(text: str, complaint: str, prefixes: Mapping[str, str]) -> str:
    found = tokens(text)
    words = [token.text for token in found if token.kind == "word"]
    verb = next((word for word in words if word not in ("PREFIX", "BASE")), "")
    if verb in _UPDATES:
        return (
            f"Queries are read-only, so {verb} is refused. Ask with SELECT, ASK, CONSTRUCT or "
            "DESCRIBE, and change the archive with commands such as 'preserve edit'."
        )
    if any(_is_service(token) for token in found):
        return "SERVICE is refused: a query reads this archive only. Take that clause out."
    declared = declared_prefixes(found)
    for token in found:
        prefix = token.text.partition(":")[0]
        if token.kind == "name" and prefix not in {*prefixes, *declared, "_"}:
            hint = suggest(prefix, prefixes) or f"Declare it with PREFIX {prefix}: <...>."
            return f'The prefix "{prefix}:" is unknown, {_position(text, token.start)}. {hint}'
    fault = _FAULT.match(complaint)
    if not fault:
        return f"The query is not valid SPARQL: {complaint}. Correct it."
    if reason := _REASON.search(fault[3]):
        return f"The query is not valid SPARQL: {reason[1].strip()}. Correct it."
    lines = text.split("\n")
    offset = sum(len(line) + 1 for line in lines[: int(fault[1]) - 1]) + int(fault[2]) - 1
    if re.fullmatch(r"[A-Z_\d]+(, [A-Z_\d]+)*", fault[3]):
        offset -= len(fault[3].partition(",")[0])  # the parser read that far ahead for a keyword
    return f"The query has a syntax error {_position(text, max(offset, 0))}. Correct it there."


def _is_service(token: SparqlToken) -> bool:
    return token.kind in ("word", "name") and token.text.upper().startswith("SERVICE")


def _position(text: str, offset: int) -> str:
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    if rest := " ".join(text[offset : offset + 200].split())[:30]:
        return f'at line {line}, column {column}, near "{rest}"'
    before = " ".join(text.split())[-30:]
    return f'at line {line}, column {column}, at or shortly before its end, "{before}"'
