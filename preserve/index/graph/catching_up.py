"""Bring a store from one place in the log to the place that the catalogue has reached."""

from collections.abc import Callable
from typing import ClassVar, TypeAlias

from msgspec import Struct
from pyoxigraph import Store

from preserve.index.catalogue import Catalogue
from preserve.index.graph.bundles import for_default_graph, pieces, read_bundle
from preserve.index.graph.loader import BATCH_BYTES, Loader
from preserve.index.graph.present import Present, subjects_in, withdraw
from preserve.index.graph.snapshots import State
from preserve.log.entries import PackageRef
from preserve.model.errors import DamageError
from preserve.model.results import OnProgress, Progress

_REPORT_EVERY = 500

# Each with its entry's number, and its weight in a progress bar.
_Packages: TypeAlias = list[tuple[int, int, PackageRef]]


def unreplayed(catalogue: Catalogue, number: int) -> tuple[str, ...]:
    """The packages, up to an entry, that damage has kept out of the catalogue."""
    query = "SELECT name FROM packages WHERE damage != '' AND number <= ? ORDER BY number, name"
    return tuple(catalogue.column(query, number))


class Whole(Struct, frozen=True):
    """The whole graph. Its default graph has every package's statements once, and what holds now.

    Each package is also a named graph. Those take more room than all the rest, so they are loaded
    only once a caller asks for `bundles`, and kept up from then on.
    """

    # A release that puts other statements in the store takes the next number.
    FOLDER: ClassVar = "graph-1"

    bundles: bool

    def is_served_by(self, state: State) -> bool:
        return state.bundles or not self.bundles

    def catch_up(
        self, store: Store, catalogue: Catalogue, before: State | None, progress: OnProgress
    ) -> State:
        """Load what is new since `before`, or everything. The catalogue must be held still."""
        new = packages_after(catalogue, before.head.number if before else 0)
        unloaded = dict(before.unloaded) if before else {}
        unloaded |= _load(store, catalogue, new, "Loading provenance", for_default_graph, progress)
        present = Present(catalogue)
        if before:
            subjects = _touched(store, catalogue, present, [package for *_, package in new])
            if before.inherited != present.inherited:
                subjects.update(present.subjects())
            _attach(store, present, sorted(subjects), progress, replacing=True)
        else:
            _attach(store, present, present.subjects(), progress, replacing=False)
            progress(Progress("Compacting the graph", 0))
            store.optimize()  # or else RocksDB does it while some later query waits
        had_bundles = bool(before and before.bundles)
        if bundles := self.bundles or had_bundles:
            named = new if had_bundles else packages_after(catalogue, 0)
            unloaded |= _load(store, catalogue, named, "Loading bundles", lambda b, _: b, progress)
        store.flush()
        head = catalogue.head
        return State(head, unreplayed(catalogue, head.number), unloaded, present.inherited, bundles)


def packages_after(catalogue: Catalogue, after: int) -> _Packages:
    query = (
        "SELECT number, max(files, 1), name, kind, digest FROM packages "
        "WHERE number > ? AND damage = '' ORDER BY number, rowid"
    )
    rows = catalogue.database.execute(query, (after,))
    return [(number, files, PackageRef(*named)) for number, files, *named in rows]


def _load(
    store: Store,
    catalogue: Catalogue,
    packages: _Packages,
    stage: str,
    shape: Callable[[bytes, int], bytes],
    progress: OnProgress,
) -> dict[str, str]:
    """Returns why each package that had to be left out was."""
    unloaded = {}
    loader = Loader(store)
    done, total = 0, sum(files for _, files, _ in packages)
    if total >= _REPORT_EVERY:
        progress(Progress(stage, 0, total))
    for number, files, package in packages:
        try:
            trig = shape(read_bundle(catalogue.log.storage, package), number)
        except DamageError as error:
            unloaded[package.name] = str(error)
        else:
            for piece in pieces(trig, BATCH_BYTES):
                loader.add(piece)
        done += files
        progress(Progress(stage, done, total))
    loader.finish()
    return unloaded


def _touched(
    store: Store, catalogue: Catalogue, present: Present, packages: list[PackageRef]
) -> set[str]:
    subjects: set[str] = set()
    try:
        for package in packages:
            subjects.update(present.touched_by(catalogue.log.change(package)))
    except DamageError:  # since the catalogue replayed it, so it may have touched anything
        subjects.update(present.subjects(), subjects_in(store))
    return subjects


def _attach(
    store: Store, present: Present, subjects: list[str], progress: OnProgress, replacing: bool
) -> None:
    loader = Loader(store)
    loader.add(present.dictionaries())
    for done, subject in enumerate(subjects, 1):
        now = present.about(subject)
        loader.add(withdraw(store, subject, now) if replacing else now)
        if done % _REPORT_EVERY == 0:
            progress(Progress("Adding descriptions", done, len(subjects)))
    loader.finish()
