"""Select the subjects of a provenance export, and give their statements in order."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from msgspec import Struct
from pyoxigraph import DefaultGraph, NamedNode, Quad, Store

from preserve.graph.provenance.excerpt import Excerpt, unbundled_statements
from preserve.graph.provenance.terms import TYPE, term
from preserve.index.lookups import Lookups
from preserve.index.past_states import has_past
from preserve.index.viewer import Viewer
from preserve.model.changes import Folder, Item
from preserve.model.errors import NotFoundError
from preserve.system.threads import batches

_SORTED_TOGETHER = 500  # subjects
# The kinds of thing to which the index attaches statements of its own.
_ANNOTATED = tuple(map(term, ("premis:IntellectualEntity", "prov:Bundle", "prov:Plan")))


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
    if reference in ("", ".", "/"):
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


def quads(store: Store, selection: ProvenanceSelection) -> Iterator[Quad]:
    """Return each bundle's statements in its own graph, and current values in the default graph."""
    if not selection.id:
        return _everything(store)
    return itertools.chain.from_iterable(
        sorted(batch, key=lambda quad: (str(quad.graph_name), _sort_key(quad)))
        for batch in _excerpts(store, selection)
    )


def merged(store: Store, selection: ProvenanceSelection) -> Iterable[Quad]:
    """Return the statements of a selection, all in the default graph."""
    if not selection.id:
        return store.quads_for_pattern(None, None, None, DefaultGraph())
    return itertools.chain.from_iterable(
        sorted({Quad(quad.subject, quad.predicate, quad.object) for quad in batch}, key=_sort_key)
        for batch in _excerpts(store, selection)
    )


def _excerpts(store: Store, selection: ProvenanceSelection) -> Iterator[set[Quad]]:
    subjects = selection.subjects
    excerpt = Excerpt(store, set(subjects))
    for batch in batches(subjects, lambda _: 0, _SORTED_TOGETHER):
        yield {quad for subject in batch for quad in excerpt.about(subject)}


def _everything(store: Store) -> Iterator[Quad]:
    for kind in _ANNOTATED:
        for quad in store.quads_for_pattern(None, TYPE, kind, DefaultGraph()):
            if isinstance(quad.subject, NamedNode):
                yield from unbundled_statements(store, quad.subject)
    for graph in store.named_graphs():
        yield from store.quads_for_pattern(None, None, None, graph)


def _sort_key(quad: Quad) -> tuple[str, bool, str, str]:
    return str(quad.subject)[:-1], quad.predicate != TYPE, quad.predicate.value, str(quad.object)
