"""The public graph: a store of its own, so that no query can reach what is private."""

from typing import ClassVar

import msgspec
from msgspec import Struct
from pyoxigraph import DefaultGraph, NamedNode, RdfFormat, Store, parse

from preserve.index import database
from preserve.index.catalogue import Catalogue
from preserve.index.changed import changed_since
from preserve.index.graph.catching_up import unreplayed
from preserve.index.graph.loader import Loader
from preserve.index.graph.public_statements import CURRENT_FILE, PublicStatements
from preserve.index.graph.snapshots import State
from preserve.index.public import Public
from preserve.index.public_headings import PublicHeadings
from preserve.model.results import OnProgress, Progress
from preserve.model.software import VERSION

_REPORT_EVERY = 500


class Published(Struct, frozen=True):
    """What the public may see on one day. An embargo ends with no entry in the log."""

    FOLDER: ClassVar = "public-graph-1"

    day: str

    def is_served_by(self, state: State) -> bool:
        return (state.day, state.release) == (self.day, _basis())

    def catch_up(
        self, store: Store, catalogue: Catalogue, before: State | None, progress: OnProgress
    ) -> State:
        """Bring a store up to date. The catalogue must be held still."""
        public = Public(catalogue, self.day)
        headings = PublicHeadings(catalogue, public)
        statements = PublicStatements(public, headings)
        touched = _touched(catalogue, before, self.day) if before else None
        if before is None or touched is None:
            _fill(store, catalogue, statements, progress)
        else:
            _amend(store, statements, touched | headings.also_changed(touched, before.head.number))
        store.flush()
        head = catalogue.head
        return State(head, unreplayed(catalogue, head.number), {}, (), False, self.day, _basis())


def _basis() -> str:
    """A store that was made by other rules is made again."""
    return f"{VERSION} {database.FILE_NAME}"


def _touched(catalogue: Catalogue, before: State, day: str) -> set[str] | None:
    """The items that may look different now, or None if any may."""
    number = before.head.number
    has_new_rules = catalogue.column("SELECT 1 FROM dictionaries WHERE since > ?", number)
    if has_new_rules or before.release != _basis():
        return None
    if (subjects := changed_since(catalogue, number, before.day, day)) is None:
        return None
    # Unpublishing leaves a row, so those with none were never in the store.
    listed = "IN (SELECT value FROM json_each(?1))"
    query = (
        f"SELECT item FROM publications WHERE item {listed} "
        f"UNION ALL SELECT id FROM harvested WHERE id {listed}"
    )
    return set(catalogue.column(query, msgspec.json.encode(list(subjects)).decode()))


def _fill(
    store: Store, catalogue: Catalogue, statements: PublicStatements, progress: OnProgress
) -> None:
    store.clear()
    query = "SELECT id FROM publications JOIN items ON id = item WHERE publications.version > 0"
    items = catalogue.column(f"{query} ORDER BY path")
    items += catalogue.column("SELECT id FROM harvested WHERE NOT deleted")
    loader = Loader(store)
    for done, item in enumerate(items, 1):
        loader.add(b"".join(statements.about(item).values()))
        if done % _REPORT_EVERY == 0:
            progress(Progress("Loading the public graph", done, len(items)))
    loader.finish()
    store.optimize()


def _amend(store: Store, statements: PublicStatements, items: set[str]) -> None:
    loader = Loader(store)
    loosened: set[NamedNode] = set()
    for item in sorted(items):
        for subject, now in ({item: b""} | statements.about(item)).items():
            loader.add(_replace(store, NamedNode(subject), now, loosened))
    loader.finish()
    # A file, a format, a folder, a source or a target is public only while something leads to it.
    while loosened:
        node = loosened.pop()
        is_item = any(store.quads_for_pattern(node, NamedNode(CURRENT_FILE), None, DefaultGraph()))
        if not is_item and not any(store.quads_for_pattern(None, None, node, DefaultGraph())):
            _replace(store, node, b"", loosened)


def _replace(store: Store, subject: NamedNode, now: bytes, loosened: set[NamedNode]) -> bytes:
    """Remove what no longer holds, noting what that led to. Returns what the store still lacks."""
    held = set(store.quads_for_pattern(subject, None, None, DefaultGraph()))
    if not held:
        return now
    wanted = set(parse(now, RdfFormat.TURTLE, lenient=True))
    for quad in held - wanted:
        store.remove(quad)
        if isinstance(quad.object, NamedNode):
            loosened.add(quad.object)
    return "".join(f"{quad} .\n" for quad in wanted - held).encode()
