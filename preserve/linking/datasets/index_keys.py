"""Blocking: the keys that an entry is filed under, so that a value meets only a few entries."""

from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.matching.names import read_name
from preserve.linking.matching.spelling import shortened, text_key

# A misspelt name sorts near the right one, read either forwards or backwards.
FORWARDS, BACKWARDS, BY_WORD, BY_SURNAME, BY_IRI = range(5)

IndexKeys = set[tuple[int, str]]


def file_place(entry: DatasetEntry) -> IndexKeys:
    """Return a place's keys. Only its first name is indexed backwards: there are millions."""
    keys = [text_key(name) for name in entry.names()]
    filing = {(FORWARDS, form) for key in keys for form in (key, shortened(key))}
    filing.add((BACKWARDS, shortened(keys[0])[::-1]))
    return filing


def file_term(entry: DatasetEntry) -> IndexKeys:
    """Return keys for each name as written, and with dates, qualifier and inversion undone."""
    keys: IndexKeys = set()
    for name in entry.names():
        key = text_key(name)
        keys.update(((FORWARDS, key), (FORWARDS, shortened(key))), _all_ways(key))
        if "," in name or "(" in name or name[-1:].isdigit():
            keys.update(_all_ways(" ".join(read_name(name).words)))
    return keys


def file_person(entry: DatasetEntry) -> IndexKeys:
    keys: IndexKeys = set()
    for label in entry.names():
        name = read_name(label)
        keys.update(((FORWARDS, text_key(label)),), _all_ways(" ".join(name.words)))
        if len(name.words) > 1:
            keys.add((BY_SURNAME, f"{name.words[-1]} {name.words[0]}"))
    return keys


def by_word(key: str) -> str:
    return " ".join(sorted(key.split()))


def _all_ways(key: str) -> list[tuple[int, str]]:
    ways = [(FORWARDS, key), (BACKWARDS, key[::-1])]
    return [*ways, (BY_WORD, by_word(key))] if " " in key else ways
