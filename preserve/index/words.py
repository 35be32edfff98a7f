"""Full-text search: what is indexed for an item, and what a typed query means."""

import re
import sqlite3
from collections.abc import Mapping, Sequence

from preserve.model import paths
from preserve.model.errors import UsageError
from preserve.model.files import Format
from preserve.model.links import Worded
from preserve.model.terms import TERMS, find_term, is_term
from preserve.model.text import search_key

_OWN_COLUMNS = ("path", "puid", "other")
COLUMNS = (*_OWN_COLUMNS, *TERMS)

# A search for a broad term also looks in the terms that refine it.
_REFINEMENTS = {
    "title": ("alternative",),
    "description": ("abstract", "tableOfContents"),
    "date": ("created", "issued", "modified", "available", "valid"),
    "coverage": ("spatial", "temporal"),
    "rights": ("license", "accessRights"),
}
# Scripts without spaces between words are indexed a character at a time.
_UNSPACED = re.compile("([\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff])")
_CLAUSE = re.compile(r'(?:((?:dc:|dcterms:)?[\w.]+):)?(?:"([^"]*)"?(\*?)|([^\s"]+))')


def indexed_words(
    path: str, format_: Format, terms: Mapping[str, Sequence[Worded]]
) -> dict[str, str]:
    """An item's text, by column."""
    texts = {"path": [paths.legible(path)], "puid": [format_.puid]}
    texts["format"] = [format_.name, format_.mime, format_.puid]
    for term, values in terms.items():
        if is_term(term):
            texts.setdefault(term, []).extend([value.text for value in values])
        else:
            texts.setdefault("other", []).extend([f"{term} {value.text}" for value in values])
    return {column: fold("\n".join(lines)) for column, lines in texts.items()}


def put_words(database: sqlite3.Connection, key: int, words: dict[str, str]) -> None:
    """FTS5 starts a new segment whenever a key is lower than the last, so give them in order."""
    columns = ", ".join(f'"{column}"' for column in words)
    database.execute(
        f"INSERT OR REPLACE INTO words (rowid, {columns}) VALUES (?{', ?' * len(words)})",
        (key, *words.values()),
    )


def match_expression(query: Sequence[str]) -> str:
    """The FTS5 query for typed words: all must be there. Nothing typed is read as its syntax."""
    clauses = []
    for part in query:
        label, colon, rest = part.partition(":")
        # The shell has removed the quotes from title:"red figure".
        if len(query) > 1 and colon and _columns(label) and not re.search('[":]', rest):
            part = f'{label}:"{rest.rstrip("*")}"{"*" * rest.endswith("*")}'
        clauses += [_clause(match) for match in _CLAUSE.finditer(part.replace("\0", " "))]
    if not clauses:
        raise UsageError("Give some words to search for, such as: amphora temporal:1974")
    # A dash or an ampersand between words is not in the index, and so could never match.
    return " AND ".join(filter(None, clauses)) or '""'


def _clause(match: re.Match[str]) -> str:
    label, quoted, star, bare = match.groups()
    text = bare or quoted
    columns = _columns(label) if label else ()
    if label and not columns:
        text = f"{label} {text}"
    if not any(character.isalnum() for character in paths.legible(text)):
        return ""
    prefix = " *" if star or (bare and bare.endswith("*")) else ""
    phrase = '"' + fold(paths.legible(text)).replace('"', " ") + '"' + prefix
    return f"{{{' '.join(columns)}}} : {phrase}" if columns else phrase


def _columns(label: str) -> tuple[str, ...]:
    if label.lower() in _OWN_COLUMNS:
        return (label.lower(),)
    term = find_term(label)
    return (term, *_REFINEMENTS.get(term, ())) if term else ()


def fold(text: str) -> str:
    """Text as the full-text indexes hold it."""
    return text.lower() if text.isascii() else _UNSPACED.sub(r" \1 ", search_key(text))
