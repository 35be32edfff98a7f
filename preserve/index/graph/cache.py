"""Open a graph's newest snapshot, catching up or rebuilding it when it must."""

import contextlib
import os
from collections.abc import Iterator
from typing import TypeAlias

from preserve.index.cache import cache_failure, taking_turns
from preserve.index.catalogue import Catalogue, CorruptCacheError
from preserve.index.graph.loader import read_bundle
from preserve.index.graph.public_graph import PublicGraph
from preserve.index.graph.snapshots import (
    Snapshot,
    Snapshots,
    SnapshotState,
    is_damage,
    open_draft,
    publish,
)
from preserve.index.graph.whole_graph import WholeGraph
from preserve.log.survey import REMEDY
from preserve.model.errors import DamageError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress

Graph: TypeAlias = WholeGraph | PublicGraph


def open_snapshot(
    catalogue: Catalogue, progress: OnProgress, bundles: bool
) -> contextlib.AbstractContextManager[Snapshot]:
    """Open the whole graph, as `open_graph` does."""
    return open_graph(catalogue, WholeGraph(bundles), progress)


@contextlib.contextmanager
def open_graph(catalogue: Catalogue, graph: Graph, progress: OnProgress) -> Iterator[Snapshot]:
    """Open a read-only store that is at least as far on as the catalogue, and does not change.

    Raises CorruptCacheError, after which another try starts afresh.
    """
    with contextlib.ExitStack() as held:
        with catalogue.snapshot(), _using_cache(catalogue, graph) as folder:
            snapshot = _hold_current(folder, catalogue, graph, catalogue.head.number, held)
            snapshot = snapshot or _hold_renewed(folder, catalogue, graph, progress, held)
        with _discarded_if_damaged(snapshot):
            yield snapshot


def hold_if_ready(
    catalogue: Catalogue, graph: Graph, number: int, held: contextlib.ExitStack
) -> Snapshot | None:
    """Hold a snapshot that has reached an entry, if any, with no more need of the catalogue."""
    with catalogue.snapshot(), _using_cache(catalogue, graph) as folder:
        snapshot = _hold_current(folder, catalogue, graph, number, held)
    held.enter_context(_discarded_if_damaged(snapshot))
    return snapshot


def omissions(state: SnapshotState) -> list[Finding]:
    """Return a finding for each package that is in the catalogue and not in a snapshot."""
    return [
        Finding("package-damaged", name, f"{why} Its provenance is left out. {REMEDY}", "error")
        for name, why in state.unloaded.items()
    ]


def _hold_current(
    folder: str, catalogue: Catalogue, graph: Graph, number: int, held: contextlib.ExitStack
) -> Snapshot | None:
    with contextlib.ExitStack() as trial:
        found = trial.enter_context(Snapshots(folder).newest())
        if found and is_sound(found.state, catalogue) and _suffices(found.state, graph, number):
            held.push(trial.pop_all())
            return found
    return None


def _hold_renewed(
    folder: str,
    catalogue: Catalogue,
    graph: Graph,
    progress: OnProgress,
    held: contextlib.ExitStack,
) -> Snapshot:
    snapshots = Snapshots(folder)
    with writing(folder, progress):
        _renew(snapshots, catalogue, graph, progress)
        renewed = held.enter_context(snapshots.newest())
        if renewed is None:
            raise cache_failure(folder, "the graph that was just written cannot be read")
        snapshots.sweep(keep=(renewed.folder,))
        return renewed


def _renew(snapshots: Snapshots, catalogue: Catalogue, graph: Graph, progress: OnProgress) -> None:
    with snapshots.newest() as found:
        base = found if found and is_sound(found.state, catalogue) else None
        if base and _suffices(base.state, graph, catalogue.head.number):
            return  # another process has just done it
        if base and base.state.head.number > catalogue.head.number:
            base = None  # it lacks something of entries that this catalogue has not seen
        with _discarded_if_damaged(base):
            draft = snapshots.draft(base)
            before = base.state if base else None
            state = graph.catch_up(open_draft(draft), catalogue, before, progress)
        publish(draft, state)


def _suffices(state: SnapshotState, graph: Graph, number: int) -> bool:
    return state.head.number >= number and graph.is_served_by(state)


def is_sound(state: SnapshotState, catalogue: Catalogue) -> bool:
    """Return whether a snapshot is of this log, and nothing that it omits has been repaired."""
    if not catalogue.log.holds(state.head):
        return False
    if state.head.number < catalogue.last_revision():
        return False
    is_ahead = state.head.number > catalogue.head.number
    if not is_ahead and state.unreplayed != catalogue.entries.unreplayed(state.head.number):
        return False
    for package in filter(None, map(catalogue.entries.named, state.unloaded)):
        with contextlib.suppress(DamageError):
            read_bundle(catalogue.log.storage, package.ref)
            return False
    return True


@contextlib.contextmanager
def _using_cache(catalogue: Catalogue, graph: Graph) -> Iterator[str]:
    folder = os.path.join(catalogue.cache_folder, graph.FOLDER)
    try:
        yield folder
    except OSError as error:
        raise cache_failure(folder, error.strerror or str(error)) from error


def writing(folder: str, progress: OnProgress) -> contextlib.AbstractContextManager[None]:
    """Take the lock of this machine's one writer of a graph."""
    return taking_turns(os.path.join(folder, "writer.lock"), "load the graph", progress)


@contextlib.contextmanager
def _discarded_if_damaged(snapshot: Snapshot | None) -> Iterator[None]:
    """Discard a snapshot that proves damaged, which shows only when that part of it is read."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if snapshot is None or not is_damage(error):
            raise
        snapshot.discard()
        raise CorruptCacheError(
            f"This machine's graph was damaged ({error}) and has been thrown away. The archive "
            "itself is safe. Run the same command again."
        ) from error
