"""Keep the triple store in step with the log.

The store holds its own watermark, so any machine can continue the work.
"""

import os
from collections.abc import Iterator, Mapping

import msgspec
from msgspec import Struct
from msgspec.structs import replace
from pyoxigraph import Literal, NamedNode, Quad, RdfFormat, parse

from preserve.config.sections import GraphSettings
from preserve.graph.query.binding import Term
from preserve.graph.query.evaluation import Result
from preserve.graph.triple_store.endpoint import StoreEndpoint
from preserve.graph.triple_store.queries import fetch_solutions, query_store
from preserve.index.catalogue import Catalogue
from preserve.index.changed_records import subjects_since
from preserve.index.entries import LoggedPackage
from preserve.index.graph.cache import is_sound, omissions, writing
from preserve.index.graph.loader import for_default_graph, read_bundle
from preserve.index.graph.snapshots import SnapshotState
from preserve.index.graph.whole_graph import CurrentStatements, WholeGraph
from preserve.model import ids
from preserve.model.errors import DamageError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress
from preserve.package.namespaces import PREFIXES
from preserve.system.threads import batches

_VALUE = NamedNode(PREFIXES["rdf"] + "value")
_SUBJECTS = 200
_MARK_EVERY = 5000  # files or subjects


class _MirrorPosition(Struct, frozen=True):
    """How far the store has come: the bundles up to `state.head`, the values up to `attached`.

    If that is behind, the subjects of later changes have been brought up to the head as far as
    `subject`, in the order of their ids. `layout` is the version of the graph's layout.
    """

    layout: str
    state: SnapshotState
    attached: int = 0
    subject: str = ""


class TripleStore:
    """An archive's three graphs in the store: all bundles, current values and the watermark."""

    def __init__(self, settings: GraphSettings, archive: str) -> None:
        self.graphs = f"{archive}#provenance", f"{archive}#present"
        self._marks = f"{archive}#mark"
        self._endpoint = StoreEndpoint(settings)

    def gaps_if_ready(self, catalogue: Catalogue, number: int) -> list[Finding] | None:
        """Return what damage leaves out, or None if the store has not reached entry `number`."""
        with catalogue.snapshot():
            mark = self._read_watermark(catalogue)
        is_ready = mark and number <= mark.attached == mark.state.head.number
        return omissions(mark.state) if mark and is_ready else None

    def catch_up(self, catalogue: Catalogue, progress: OnProgress) -> list[Finding]:
        """Load what the store lacks, even after a failure, and return what damage leaves out."""
        with catalogue.snapshot():
            if (gaps := self.gaps_if_ready(catalogue, catalogue.head.number)) is not None:
                return gaps
            with writing(os.path.join(catalogue.cache_folder, "outside-graph"), progress):
                mark = self._read_watermark(catalogue)
                if mark is None:
                    self.clear()
                    mark = _MirrorPosition(
                        WholeGraph.FOLDER, SnapshotState(catalogue.log.start, (), {}, (), False)
                    )
                if mark.state.head.number <= catalogue.head.number:
                    mark = self._load_current_values(
                        catalogue, self._load_bundles(catalogue, mark, progress), progress
                    )
                return omissions(mark.state)

    def ask(self, text: str, values: Mapping[str, Term], base: str | None = None) -> Result:
        """Answer a query that names no graph, from the store as it stands."""
        return query_store(self._endpoint, self.graphs, text, values, base)

    def clear(self) -> None:
        """Empty the graphs.

        The watermark goes first, so a half-emptied store never seems complete.
        """
        for graph in (self._marks, *self.graphs):
            self._endpoint.clear(graph)

    def _load_bundles(
        self, catalogue: Catalogue, mark: _MirrorPosition, progress: OnProgress
    ) -> _MirrorPosition:
        packages = catalogue.entries.replayed_after(mark.state.head.number)
        unloaded = dict(mark.state.unloaded)

        def reached(number: int) -> _MirrorPosition:
            committed = catalogue.log.entry(number)
            head = committed.head if committed else catalogue.head
            state = replace(mark.state, head=head, unloaded=dict(unloaded))
            state = replace(state, unreplayed=catalogue.entries.unreplayed(number))
            return self._write_watermark(replace(mark, state=state, subject=""))

        def statements(batch: list[LoggedPackage]) -> Iterator[Quad]:
            for package in batch:
                try:
                    bundle = read_bundle(catalogue.log.storage, package.ref)
                except DamageError as error:
                    unloaded[package.name] = str(error)
                else:
                    trig = for_default_graph(bundle, package.number)
                    yield from parse(trig, RdfFormat.TRIG, lenient=True)

        done, total = 0, sum(package.weight for package in packages)
        for batch in batches(packages, lambda package: package.weight, _MARK_EVERY, _MARK_EVERY):
            if done:  # the last batch may have ended in the middle of an entry
                reached(batch[0].number - 1)
            progress(Progress("Loading provenance", done, total))
            self._endpoint.insert(self.graphs[0], statements(batch))
            done += sum(package.weight for package in batch)
        return mark if mark.state.head == catalogue.head else reached(catalogue.head.number)

    def _load_current_values(
        self, catalogue: Catalogue, mark: _MirrorPosition, progress: OnProgress
    ) -> _MirrorPosition:
        present, graph = CurrentStatements(catalogue), self.graphs[1]
        touched = None
        if mark.attached and mark.state.inherited == present.inherited:
            touched = subjects_since(catalogue, mark.attached, present.touched_by)
        if touched is None and (mark.attached or not mark.subject):
            mark = self._write_watermark(replace(mark, attached=0, subject=""))
            self._endpoint.clear(graph)
        subjects = present.subjects() if touched is None else touched
        left = sorted(subject for subject in subjects if subject > mark.subject)
        self._endpoint.insert(graph, parse(present.dictionaries(), RdfFormat.TURTLE))
        for start in range(0, len(left), _SUBJECTS):
            progress(Progress("Adding descriptions", start, len(left)))
            batch = left[start : start + _SUBJECTS]
            if start and start % _MARK_EVERY == 0:
                self._write_watermark(replace(mark, subject=left[start - 1]))
            if touched is not None:
                self._endpoint.delete_about(graph, batch)
            turtle = b"".join(map(present.about, batch))
            self._endpoint.insert(graph, parse(turtle, RdfFormat.TURTLE, lenient=True))
        state = replace(mark.state, inherited=present.inherited)
        return self._write_watermark(_MirrorPosition(mark.layout, state, state.head.number))

    def _read_watermark(self, catalogue: Catalogue) -> _MirrorPosition | None:
        """Return the usable watermark, if any: the lowest, if a stopped update left several."""
        found = fetch_solutions(self._endpoint, "SELECT ?mark { ?s ?p ?mark }", [self._marks])
        try:
            marks = [
                msgspec.json.decode(row["mark"]["value"], type=_MirrorPosition)
                for row in found.bindings
            ]
        except msgspec.DecodeError:
            return None
        mark = min(marks, key=lambda m: (m.attached, m.state.head.number, m.subject), default=None)
        is_usable = mark and mark.layout == WholeGraph.FOLDER and is_sound(mark.state, catalogue)
        return mark if is_usable else None

    def _write_watermark(self, mark: _MirrorPosition) -> _MirrorPosition:
        """Insert a watermark, then delete the others: not every store makes a request atomic."""
        name = NamedNode(f"{self._marks}-{ids.new_token()}")
        value = Literal(msgspec.json.encode(mark).decode())
        self._endpoint.insert(self._marks, [Quad(name, _VALUE, value)])
        pattern = f"GRAPH <{self._marks}> {{ ?s ?p ?o }}"
        self._endpoint.update(f"DELETE {{ {pattern} }} WHERE {{ {pattern} FILTER (?s != {name}) }}")
        return mark
