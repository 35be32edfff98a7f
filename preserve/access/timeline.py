"""A subject's past, which only staff see, and they only as far as their own collections go."""

from msgspec.structs import replace

from preserve.access.scoped_view import ScopedView
from preserve.access.set_views import is_in_scope
from preserve.index.history import history
from preserve.index.past import lineage_paths
from preserve.model.item_views import HistoryStep
from preserve.model.results import Difference

_NAMING_PATHS = ("path", "members", "derived from", "derivatives")
_ELSEWHERE = "(in another collection)"


def timeline(view: ScopedView, id_: str) -> list[HistoryStep] | None:
    """Newest first."""
    if not (is_in_scope(view, id_) or (view.scope.all_collections and view.record(id_))):
        return None
    return [
        HistoryStep(
            *(entry.number, entry.time, entry.kind, entry.agent, entry.message),
            [_within_scope(view, change) for change in entry.changes],
        )
        for entry in reversed(list(history(view.catalogue, id_)))
    ]


def has_lineage(view: ScopedView, id_: str) -> bool:
    """The picture cannot be cut down, so it is for those who may see all that it could name."""
    if view.catalogue.item(id_) is None or not is_in_scope(view, id_):
        return False
    scope = view.scope
    return scope.all_collections or all(map(scope.covers, lineage_paths(view.catalogue, id_)))


def _within_scope(view: ScopedView, change: Difference) -> Difference:
    def shown(text: str) -> str:
        is_conversion = "/" not in text and " of version " in text
        return text if view.scope.covers(text) or is_conversion else _ELSEWHERE

    change = replace(change, path=change.path and shown(change.path))
    if change.field == "groups":
        old, new = (
            [one if is_in_scope(view, one) else _ELSEWHERE for one in ids]
            for ids in (change.old, change.new)
        )
        return change if view.scope.all_collections else replace(change, old=old, new=new)
    if change.field not in _NAMING_PATHS:
        return change
    return replace(change, old=list(map(shown, change.old)), new=list(map(shown, change.new)))
