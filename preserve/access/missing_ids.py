"""Explain an id that leads to nothing: it has gone, or was mistyped."""

import itertools
from collections.abc import Callable, Iterator
from string import ascii_lowercase, digits
from typing import TypeVar

from preserve.access.scoped_view import ScopedView
from preserve.access.set_views import is_in_scope
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.oai import set_specs
from preserve.index.oai.formerly_public import FormerlyPublic
from preserve.index.oai.writer import open_oai_index
from preserve.index.past_states import last_known_as
from preserve.index.tombstones import TombstoneLookups
from preserve.index.viewer import HarvestViewer
from preserve.model import ids
from preserve.model.errors import DamageError
from preserve.model.item_views import GoneView

_T = TypeVar("_T")
_LONGEST_ID = 60


def gone(view: ScopedView, id_: str, version: int = 0) -> GoneView | None:
    """Return what has become of an id. Outside the scope, only what was once public has gone."""
    tombstone = TombstoneLookups(view.catalogue).find(id_)
    if tombstone and view.scope.covers(tombstone.path):
        return GoneView(id_, tombstone.state, tombstone.time[:10], tombstone.reason)
    if view.scope.all_collections and (deleted := _deleted(view.catalogue, id_)):
        return deleted
    if is_in_scope(view, id_) or (view.scope.all_collections and view.record(id_)):
        return None
    return _ask_oai_index(view, lambda former: former.gone(id_, version))


def former_folder(view: ScopedView, path: str) -> str | GoneView | None:
    """Return the present path of a folder that has left this one, or else that it has gone."""
    if view.scope.covers(path) and (id_ := last_known_as(view.catalogue, path)):
        folder = view.catalogue.folder(id_)
        if folder and view.scope.covers(folder.path):
            return folder.path
        if TombstoneLookups(view.catalogue).find(id_):
            return gone(view, id_)
    spec = set_specs.folder_spec(path)
    return _ask_oai_index(view, lambda former: former.moved_to(path) or former.gone_set(spec))


def _ask_oai_index(view: ScopedView, question: Callable[[FormerlyPublic], _T]) -> _T | None:
    """Ask what was once public. Staff of all collections get None if damage closes the index."""
    try:
        with open_oai_index(view.catalogue, lambda _: None) as index:
            return question(FormerlyPublic(view.catalogue, index))
    except DamageError:
        if view.scope.all_collections:
            return None
        raise


def _deleted(catalogue: Catalogue, id_: str) -> GoneView | None:
    """Describe a harvested record that its source deleted, or whose source was removed."""
    viewer = HarvestViewer(catalogue)
    if (record := HarvestLookups(catalogue).record(id_)) is None or viewer.is_held(record):
        return None
    time = catalogue.entries.time_of(HarvestLookups(catalogue).removal_entry(record))
    source = viewer.source(record.source)
    reason = f"The source {source.name} {'was removed' if source.removed else 'no longer has it'}."
    return GoneView(id_, "deleted", time[:10], reason)


def correct_mistyped(view: ScopedView, id_: str) -> str | None:
    """Return the id of something that this person may see, and that differs by one typo."""
    if len(id_) > _LONGEST_ID or not ids.is_mistyped(id_):
        return None
    well_formed = itertools.filterfalse(ids.is_mistyped, _single_typos(id_))
    return next(filter(view.item_or_record, well_formed), None)


def _single_typos(id_: str) -> Iterator[str]:
    for position in range(len("ark:"), len(id_)):
        before, here, after = id_[:position], id_[position], id_[position + 1 :]
        yield from (before + other + after for other in digits + ascii_lowercase)
        yield before + after[:1] + here + after[1:]
