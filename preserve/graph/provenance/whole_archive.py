"""Read the whole archive's provenance from its packages and the catalogue, without the graph."""

import itertools
import re
from collections.abc import Iterator

from pyoxigraph import Quad, RdfFormat, parse

from preserve.graph.provenance.trig import trig_document
from preserve.index.catalogue import Catalogue, CorruptCacheError
from preserve.index.graph.loader import for_default_graph, read_bundle
from preserve.index.graph.snapshots import SnapshotState
from preserve.index.graph.whole_graph import CurrentStatements
from preserve.model.errors import DamageError
from preserve.model.results import OnProgress, Progress
from preserve.package.namespaces import PRESERVE

_READ_TOGETHER = 500  # subjects
_PURGED_MEANWHILE = (
    "Something was purged during this export. Delete what it wrote, and run it again."
)
# The last zeros of a time or a decimal, which the graph drops, and so every other export too.
_ZEROS = re.compile(rb' ("[-\d:T]+)(?:\.0+|(\.\d*[1-9])0+)(Z?"\^\^xsd:d)')


class WholeProvenance:
    """All statements. Once they are read, `state` has the packages that damage has left out."""

    def __init__(self, catalogue: Catalogue, progress: OnProgress) -> None:
        self._catalogue, self._progress = catalogue, progress
        self.state = SnapshotState(catalogue.head, (), {}, (), bundles=True)

    def trig(self, merged: bool) -> Iterator[bytes]:
        """Yield TriG, or if `merged` Turtle, in which a statement of many bundles is repeated."""
        yield from trig_document(self._present(merged))
        yield from self._bundles(merged)

    def quads(self) -> Iterator[Quad]:
        bundles = (parse(trig, RdfFormat.TRIG, lenient=True) for trig in self._bundles(False))
        return itertools.chain(self._present(False), itertools.chain.from_iterable(bundles))

    def _present(self, merged: bool) -> Iterator[Quad]:
        current = CurrentStatements(self._catalogue)
        subjects = current.subjects() if merged else current.holdings()
        yield from parse(current.dictionaries(), RdfFormat.TURTLE)
        for done in range(0, len(subjects), _READ_TOGETHER):
            self._progress(Progress("Exporting descriptions", done, len(subjects), unit="record"))
            turtle = b"".join(map(current.about, subjects[done : done + _READ_TOGETHER]))
            yield from parse(turtle, RdfFormat.TURTLE, lenient=True)

    def _bundles(self, merged: bool) -> Iterator[bytes]:
        packages = self._catalogue.entries.replayed_after(0)
        done, total = 0, sum(package.weight for package in packages)
        for package in packages:
            self._progress(Progress("Exporting provenance", done, total))
            done += package.weight
            try:
                trig = read_bundle(self._catalogue.log.storage, package.ref)
            except DamageError as error:
                log = self._catalogue.log
                if any(later.entry.replaced for later in log.after(self.state.head)):
                    raise CorruptCacheError(_PURGED_MEANWHILE) from error
                self.state.unloaded[package.name] = str(error)
                continue
            trig = _ZEROS.sub(rb" \1\2\3", trig)
            if merged:  # no literal holds a line break
                trig = for_default_graph(trig, package.number)
                yield trig.replace(b"\n{", b"\n").replace(b"\n}", b"\n")
            else:
                yield trig + f"<{package.id}> <{PRESERVE}logNumber> {package.number} .\n".encode()
