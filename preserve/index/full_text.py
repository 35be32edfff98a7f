"""Full-text search: what is indexed for an item, and what a typed query means."""

import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from preserve.model import paths
from preserve.model.errors import UsageError
from preserve.model.files import Format
from preserve.model.links import HasText
from preserve.model.terms import DATE_TERMS, TERMS, find_term, is_term
from preserve.model.text import search_key

_OWN_COLUMNS = ("path", "puid", "other")
QUOTED_COLUMNS = ", ".join(f'"{name}"' for name in (*_OWN_COLUMNS, *TERMS))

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
_DATED = frozenset((*DATE_TERMS, "temporal", "coverage"))
# A date is also indexed as one word, which starts with a private character that nobody types.
_DATE_WORD = "\ue000"
_DATE_LETTERS = str.maketrans("-/:+.,?~%[]{}", "mstpocqabijkl", " ")
_MOST_DATE_WORDS = 12
_OPEN_END = 2**63 - 1
_CLAUSE = re.compile(r'(?:((?:dc:|dcterms:)?[\w.]+):)?(?:"([^"]*)"?(\*?)|([^\s"]+))')


class Clause(NamedTuple):
    """One thing that a search demands: an FTS5 phrase, in these columns or else in any.

    Where the phrase is part of a date, the query in `date` will do instead.
    """

    phrase: str
    columns: tuple[str, ...]
    date: str = ""

    def __str__(self) -> str:
        own = f"{{{' '.join(self.columns)}}} : {self.phrase}" if self.columns else self.phrase
        return f"({own} OR {self.date})" if self.date else own


def indexed_words(
    path: str, format_: Format, terms: Mapping[str, Sequence[HasText]]
) -> dict[str, str]:
    """Return an item's text, by column."""
    texts = {"path": [paths.legible(path)], "puid": [format_.puid]}
    texts["format"] = [format_.name, format_.mime, format_.puid]
    for term, values in terms.items():
        if term in _DATED:
            texts[term] = [_indexed_date(value.text) for value in values]
        elif is_term(term):
            texts.setdefault(term, []).extend([value.text for value in values])
        else:
            texts.setdefault("other", []).extend([f"{term} {value.text}" for value in values])
    return {column: fold("\n".join(lines)) for column, lines in texts.items()}


@lru_cache(maxsize=4096)
def _indexed_date(text: str) -> str:
    """Return a text, with words for the date that it means and for each end of a range."""
    from preserve.model.date_display import date_in_words
    from preserve.model.dates import read_date

    date = read_date(text).edtf
    if date == text and text.startswith(("-", "Y")):  # else -0449 would be found as the year 0449
        text = date_in_words(text)
    dates = {date, date.rpartition("/")[2]} - {"", ".."}
    return " ".join([text, *map(_date_word, sorted(dates))])


def _date_word(date: str) -> str:
    return _DATE_WORD + date.translate(_DATE_LETTERS)


def put_spans(
    database: sqlite3.Connection, key: int, terms: Mapping[str, Sequence[HasText]]
) -> None:
    """Index the first and the last day of each of a record's dates."""
    database.execute("DELETE FROM spans WHERE key = ?", (key,))
    dates = ((term, value.text) for term in terms if term in _DATED for value in terms[term])
    if rows := [(key, term, *days) for term, text in dates if (days := _day_numbers(text))]:
        database.executemany("INSERT OR IGNORE INTO spans VALUES (?, ?, ?, ?)", rows)


@lru_cache(maxsize=4096)
def _day_numbers(text: str) -> list[int]:
    from preserve.model.dates import span_of

    ends = zip(span_of(text) or (), (-_OPEN_END, _OPEN_END), strict=False)
    return [day.year * 10_000 + day.month * 100 + day.day if day else end for day, end in ends]


def put_words(database: sqlite3.Connection, key: int, words: dict[str, str]) -> None:
    """Index a record's text.

    Give keys in order: FTS5 starts a new segment whenever one is lower than the last.
    """
    columns = ", ".join(f'"{column}"' for column in words)
    database.execute(
        f"INSERT OR REPLACE INTO words (rowid, {columns}) VALUES (?{', ?' * len(words)})",
        (key, *words.values()),
    )


def read_query(query: Sequence[str]) -> list[Clause]:
    """Parse typed words into clauses. Nothing typed is read as FTS5's syntax."""
    matches = [match for part in _requoted(query) for match in _CLAUSE.finditer(part)]
    clauses: list[Clause | None] = []
    while rest := matches[len(clauses) :]:
        length, date = _leading_date(rest[:_MOST_DATE_WORDS])
        clauses += (_clause(match, date) for match in rest[:length])
    if not clauses:
        raise UsageError("Give some words to search for, such as: amphora temporal:1974")
    # A dash or an ampersand between words is not in the index, and so could never match.
    return list(filter(None, clauses)) or [Clause('""', ())]


def one_line(query: Sequence[str]) -> str:
    """Return a command's arguments as they would be typed into a search box."""
    closed = (f'{part}"' if part.count('"') % 2 else part for part in _requoted(query))
    return paths.legible(" ".join(closed))


def _requoted(query: Sequence[str]) -> Iterator[str]:
    for part in query:
        label, colon, rest = part.partition(":")
        # The shell has removed the quotes from title:"red figure".
        if len(query) > 1 and colon and _columns(label) and not re.search('[":]', rest):
            star = "*" if rest.endswith("*") else ""
            part = f'{label}:"{rest.rstrip("*")}"{star}'
        yield part.replace("\0", " ")


def all_of(clauses: Iterable[Clause]) -> str:
    """Return the FTS5 query for what meets every clause."""
    return " AND ".join(map(str, clauses))


def _leading_date(matches: list[re.Match[str]]) -> tuple[int, str]:
    """Return how many of the first words make one date, and the query for all its spellings.

    Where the day or the month may come first, both are sought.
    """
    from preserve.model.dates import read_date

    label = matches[0][1]
    columns = _columns(label) if label else ()
    words = [(matches[0][4] or matches[0][2]) if columns or not label else matches[0][0]]
    words += (match[0] for match in matches[1:])
    for length in range(len(words), 0, -1):
        text = " ".join(words[:length])
        if dates := {read_date(text, "day").edtf, read_date(text, "month").edtf} - {""}:
            # As a prefix, a month also finds its days, and a day its times.
            sought = (f'"{_date_word(date)}"{"" if "Y" in date else " *"}' for date in dates)
            return length, str(Clause(f"({' OR '.join(sorted(sought))})", columns))
    return 1, ""


def _clause(match: re.Match[str], date: str) -> Clause | None:
    label, quoted, star, bare = match.groups()
    text = bare or quoted
    columns = _columns(label) if label else ()
    if label and not columns:
        text = f"{label} {text}"
    if not any(character.isalnum() for character in paths.legible(text)):
        return None
    prefix = " *" if star or (bare and bare.endswith("*")) else ""
    phrase = '"' + fold(paths.legible(text)).replace('"', " ") + '"' + prefix
    return Clause(phrase, columns, date)


def _columns(label: str) -> tuple[str, ...]:
    if label.lower() in _OWN_COLUMNS:
        return (label.lower(),)
    term = find_term(label)
    return (term, *_REFINEMENTS.get(term, ())) if term else ()


def fold(text: str) -> str:
    """Return text as the full-text indexes hold it."""
    key = search_key(text)
    return key if key.isascii() else _UNSPACED.sub(r" \1 ", key)
