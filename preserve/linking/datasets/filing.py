"""Blocking: the keys that an entry is filed under, so that a value meets only a few entries."""

from collections.abc import Iterator

from preserve.linking.datasets.dataset import Entry
from preserve.linking.matching.names import Name, read_name
from preserve.linking.matching.spelling import shortened, text_key

# A misspelt name sorts near the right one, read either forwards or backwards.
FORWARDS, BACKWARDS, BY_WORD, BY_SURNAME, BY_IRI = range(5)

Filing = set[tuple[int, str]]


def file_place(entry: Entry) -> Filing:
    """A gazetteer has millions of further names, so only the first is filed backwards."""
    keys = [text_key(name) for name in entry.names()]
    filing = {(FORWARDS, one) for key in keys for one in (key, shortened(key))}
    filing.add((BACKWARDS, shortened(keys[0])[::-1]))
    return filing


def file_term(entry: Entry) -> Filing:
    filing: Filing = set()
    for name in entry.names():
        for key in _forms(name):
            filing.update(((FORWARDS, key), (BACKWARDS, key[::-1])))
            if " " in key:
                filing.add((BY_WORD, by_word(key)))
    return filing


def file_person(entry: Entry) -> Filing:
    by_name = {(BY_SURNAME, key) for name in entry.names() for key in by_surname(read_name(name))}
    return file_term(entry) | by_name


def by_word(key: str) -> str:
    return " ".join(sorted(key.split()))


def by_surname(name: Name) -> list[str]:
    """The last word with the first initial, which "T. S. Eliot" and "Thomas Eliot" share."""
    if len(name.words) < 2:
        return []
    return [f"{name.words[-1]} {name.words[0][0]}"]


def _forms(name: str) -> Iterator[str]:
    """As written, and with any dates, qualifier and inversion undone."""
    yield (key := text_key(name))
    if (short := shortened(key)) != key:
        yield short
    if "," in name or "(" in name or name[-1:].isdigit():
        yield " ".join(read_name(name).words)
