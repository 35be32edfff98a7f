"""Which AVUs an item should have, and which its data object has."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from irods.models import DataObjectMeta

from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.changes import FileVersion, Item
from preserve.model.terms import is_term
from preserve.storage.irods import objects
from preserve.storage.irods.carrying import UNIT
from preserve.storage.irods.zone import Zone

CUT = "…[cut]"
# The limit is 2,700 characters, but in more bytes than this a value fails, or cannot be read back.
_MOST_BYTES = 2600
# XML, in which the server answers, cannot carry these.
_UNREADABLE = re.compile("\r\n?|[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_TECHNICAL = (
    *("width", "height", "colour_space", "make", "model"),
    *("latitude", "longitude", "pages", "duration"),
)

Pairs: TypeAlias = frozenset[tuple[str, str]]


class Attributes:
    """The attributes and values of items, from one state of the catalogue."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._inheritance = Inheritance(lookups)

    def of(self, id_: str, version: int) -> Pairs:
        """None for a version that is not the present one of a present item."""
        item, stored = self._lookups.item(id_), self._lookups.current(id_)
        if not item or not stored or stored.file.version != version:
            return frozenset()
        said = (*self._description(item), *_facts(item, stored.file))
        return frozenset((name, _fitted(value)) for name, value in said if value.strip())

    def _description(self, item: Item) -> Iterator[tuple[str, str]]:
        terms = self._inheritance.terms_of(item.id, item.path)
        for term, values in terms.items():
            if is_term(term):
                yield from ((f"dcterms:{term}", value.text) for value in values)


def read_attributes(
    zone: Zone, collection: str, names: Iterable[str] | None = None
) -> defaultdict[str, set[tuple[str, str]]]:
    """Our attributes and values on these data objects, or on all, by name below a collection."""
    columns, ours = (DataObjectMeta.name, DataObjectMeta.value), DataObjectMeta.units == UNIT
    had: defaultdict[str, set[tuple[str, str]]] = defaultdict(set)
    if names is None:
        for name, attribute, value in objects.rows_below(zone, collection, columns, ours):
            had[name].add((attribute, value))
    for name in names or ():
        had[name] = set(objects.rows(zone, columns, *objects.at(f"{collection}/{name}"), ours))
    return had


def _facts(item: Item, file: FileVersion) -> Iterator[tuple[str, str]]:
    yield "preserve:id", item.id
    yield "preserve:path", paths.printable(item.path)
    yield "preserve:folder", paths.printable(paths.parent(item.path))
    yield "preserve:staged_folder", paths.printable(paths.parent(item.origin.path))
    yield "preserve:puid", file.format.puid
    yield "preserve:format", file.format.name
    yield "preserve:mime", file.format.mime
    for name in _TECHNICAL:
        if (value := getattr(file.technical, name)) is not None:
            yield f"preserve:{name}", str(value)


def _fitted(value: str) -> str:
    value = _UNREADABLE.sub(lambda found: "\n" if found[0][0] == "\r" else "\ufffd", value)
    if len(encoded := value.encode()) <= _MOST_BYTES:
        return value
    return encoded[: _MOST_BYTES - len(CUT.encode())].decode(errors="ignore") + CUT
