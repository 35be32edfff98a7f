"""Export provenance. rdflib is slow to load, so only the dataset imports it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, BinaryIO

from pyoxigraph import Quad

from preserve.graph.provenance.jsonld import write_jsonld
from preserve.graph.provenance.picture.lineage import draw_lineage
from preserve.graph.provenance.prov_formats import write_notation
from preserve.graph.provenance.selection import WHOLE, excerpts, select
from preserve.graph.provenance.trig import trig_document
from preserve.graph.provenance.whole_archive import WholeProvenance
from preserve.index.catalogue import Catalogue
from preserve.index.graph.cache import omissions, open_snapshot
from preserve.model.errors import DamageError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress

if TYPE_CHECKING:
    from rdflib import Dataset


def export_provenance(
    catalogue: Catalogue, reference: str, format: str, out: BinaryIO, progress: OnProgress
) -> list[Finding]:
    """Write the provenance of what a reference names, or of all. Returns what damage left out."""
    if reference in WHOLE and format != "svg":
        whole = WholeProvenance(catalogue, progress)
        if format in ("turtle", "trig"):
            out.writelines(whole.trig(merged=format == "turtle"))
        else:
            _write(whole.quads(), format, out, progress)
        return omissions(whole.state)
    selection = select(catalogue, reference)
    with open_snapshot(catalogue, progress, bundles=format != "svg") as snapshot:
        if format == "svg":
            progress(Progress("Exporting", 0))
            out.write(draw_lineage(snapshot.store, selection))
        else:
            quads = excerpts(snapshot.store, selection, format == "turtle", progress)
            _write(quads, format, out, progress)
        return omissions(snapshot.state)


def _write(quads: Iterable[Quad], format: str, out: BinaryIO, progress: OnProgress) -> None:
    if format in ("turtle", "trig"):
        out.writelines(trig_document(quads))
    elif format == "jsonld":
        write_jsonld(quads, out)
    else:
        write_notation(quads, format, out, progress)


def provenance_dataset(catalogue: Catalogue, reference: str, progress: OnProgress) -> "Dataset":
    """Return the provenance of what a reference names, or of all, as an rdflib dataset."""
    from preserve.graph.provenance.rdflib_dataset import as_dataset

    if reference in WHOLE:
        whole = WholeProvenance(catalogue, progress)
        dataset, state = as_dataset(whole.quads()), whole.state
    else:
        selection = select(catalogue, reference)
        with open_snapshot(catalogue, progress, bundles=True) as snapshot:
            dataset = as_dataset(excerpts(snapshot.store, selection, False, progress))
            state = snapshot.state
    if gaps := [*catalogue.damage(), *omissions(state)]:
        raise DamageError(
            "Damage in the archive leaves something out of its provenance. Mend it, or use "
            "write_provenance, which writes the rest.",
            tuple(gaps),
        )
    return dataset
