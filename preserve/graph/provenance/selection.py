"""Select the subjects of a provenance export, and give their statements in order."""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from pyoxigraph import Quad, Store

from preserve.graph.provenance.excerpt import Excerpt
from preserve.graph.provenance.terms import TYPE
from preserve.index.lookups import Lookups
from preserve.index.past_states import has_past
from preserve.index.viewer import Viewer
from preserve.model.changes import Folder, Item
from preserve.model.errors import NotFoundError
from preserve.model.results import OnProgress, Progress

WHOLE = ("", ".", "/")  # references to the whole archive
_SORTED_TOGETHER = 500  # subjects


class ProvenanceSelection(Struct, frozen=True):
    """An item, folder or group (`id`, or none for the whole archive) and all that is in it."""

    id: str
    name: str
    items: Sequence[str] = ()
    folders: Sequence[str] = ()

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys((self.id, *self.folders, *self.items)))


def select(lookups: Lookups, reference: str) -> ProvenanceSelection:
    """Select what an id or a path names. A removed subject still has provenance, under its id."""
    if reference in WHOLE:
        return ProvenanceSelection("", "the archive", lookups.item_ids_within(""))
    try:
        found = Viewer(lookups).find(reference)
    except NotFoundError:
        ark = lookups.stored_id(reference) or ""
        if not has_past(lookups, ark):
            raise
        return ProvenanceSelection(ark, ark)
    if isinstance(found, Item):
        return ProvenanceSelection(found.id, found.path)
    if isinstance(found, Folder):
        folders = [folder.id for folder in lookups.folders_within(found.path)]
        return ProvenanceSelection(
            found.id, found.path, lookups.item_ids_within(found.path), folders
        )
    return ProvenanceSelection(found.id, f"the group {found.id}", found.members)


def excerpts(
    store: Store, selection: ProvenanceSelection, merged: bool, progress: OnProgress
) -> Iterator[Quad]:
    """Yield each bundle's statements in its own graph, or if `merged` all in the default graph."""
    subjects = selection.subjects
    excerpt = Excerpt(store, set(subjects))
    for done in range(0, len(subjects), _SORTED_TOGETHER):
        progress(Progress("Exporting provenance", done, len(subjects), unit="record"))
        batch = subjects[done : done + _SORTED_TOGETHER]
        quads = {quad for subject in batch for quad in excerpt.about(subject)}
        if merged:
            quads = {Quad(quad.subject, quad.predicate, quad.object) for quad in quads}
        yield from sorted(quads, key=_sort_key)


def _sort_key(quad: Quad) -> tuple[str, str, bool, str]:
    return str(quad.graph_name), str(quad.subject)[:-1], quad.predicate != TYPE, str(quad)
