"""Read packages' provenance, and write statements to a store in batches that keep memory flat."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from pyoxigraph import DefaultGraph, NamedNode, Quad, RdfFormat, Store, parse

from preserve.log.entries import PackageRef
from preserve.model.errors import DamageError
from preserve.package import layout
from preserve.package.namespaces import HASH_FUNCTION, PRESERVE, SHA256
from preserve.package.read import read_manifest, verified
from preserve.storage.protocol import Storage

PIECE_BYTES = 500_000  # small enough to be shared out evenly
_BATCH_BYTES = 12_000_000  # Oxigraph needs about twenty times as much memory
_BULK_BYTES = 200_000  # below this, a transaction is quicker than writing new files
_GRAPH_START = re.compile(rb"^(<[^<>\s]+>) \{$", re.MULTILINE)
_UNTYPED_FIXITY = re.compile(rb"\n(<%s\w+>) rdf:value" % SHA256.encode())  # from release 0.1
_STATEMENT_END = b" .\n"  # no literal holds a line break


class TrigLoader:
    """Loads whole TriG documents or statements in batches. They are in the store after `finish`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._pending: list[bytes] = []
        self._size = 0

    def add(self, trig: bytes) -> None:
        self._pending.append(trig)
        self._size += len(trig)
        if self._size > _BATCH_BYTES:
            self.finish()

    def finish(self) -> None:
        pending, is_bulk = self._pending, self._size > _BULK_BYTES
        self._pending, self._size = [], 0
        # Lenient, since the writer has checked each IRI.
        method = self._store.bulk_load if is_bulk else self._store.load
        load = partial(method, format=RdfFormat.TRIG, lenient=True)
        count = min(len(pending), 2 if is_bulk else 1)  # each call keeps only one core busy
        with ThreadPoolExecutor() as threads:
            list(threads.map(load, (b"".join(pending[start::count]) for start in range(count))))


def read_bundle(storage: Storage, package: PackageRef) -> bytes:
    """Return a package's `provenance.trig`, verified by its digest. Raises DamageError."""
    sha256 = read_manifest(storage, package.name, package.digest).get(layout.PROVENANCE, "")
    name = f"{package.name}/{layout.PROVENANCE}"
    bundle = b"".join(verified(storage, name, sha256))
    if not _GRAPH_START.search(bundle):
        raise DamageError(f"{name} cannot be understood: it names no graph.")
    return bundle


def pieces(trig: bytes, size: int) -> Iterator[bytes]:
    """Split a bundle, in either form, into whole documents of about a size."""
    start = trig.index(b"{") + 1
    head, end = trig[:start], trig.find(b"\n}\n")
    while (cut := trig.find(_STATEMENT_END, start + size, end)) > 0:
        cut += len(_STATEMENT_END)
        yield head + trig[start:cut] + b"}\n"
        start = cut
    yield head + trig[start:]


def for_default_graph(bundle: bytes, number: int) -> bytes:
    """Return a bundle's statements with no graph name, and with their entry's number.

    Oxigraph's own union of graphs would repeat a statement for each bundle that makes it.
    """
    # The change's own graph comes first; a migration's format bundles follow it.
    numbered = _GRAPH_START.sub(
        rb"{ \1 <%slogNumber> %d ." % (PRESERVE.encode(), number), bundle, 1
    )
    typed = rb"\n\1 a prov:Entity, <%ssha256>; rdf:value" % HASH_FUNCTION.encode()
    return _GRAPH_START.sub(b"{", _UNTYPED_FIXITY.sub(typed, numbered))


def remove_outdated(
    store: Store, subject: str, now: bytes, predicates: tuple[str, ...] = ("",)
) -> tuple[set[Quad], bytes]:
    """Remove a subject's statements that are not in `now`, of those with such predicates.

    Return the statements that were removed, and the Turtle of those that the store still lacks.
    """
    quads = store.quads_for_pattern(NamedNode(subject), None, None, DefaultGraph())
    stored = {quad for quad in quads if quad.predicate.value.startswith(predicates)}
    if not stored:
        return set(), now
    wanted = set(parse(now, RdfFormat.TURTLE, lenient=True))
    for quad in (outdated := stored - wanted):
        store.remove(quad)
    return outdated, "".join(f"{quad} .\n" for quad in wanted - stored).encode()
