"""Give a subject's history, which only staff see, and only within their own collections."""

from msgspec.structs import replace

from preserve.access.scoped_view import ScopedView
from preserve.access.set_views import is_in_scope
from preserve.index.history import history
from preserve.index.past_states import lineage_paths
from preserve.model.item_views import HistoryStep
from preserve.model.results import Difference

_NAMING_PATHS = ("path", "members", "derived from", "derivatives")
_ELSEWHERE = "(in another collection)"


def timeline(view: ScopedView, id_: str) -> list[HistoryStep] | None:
    """Return the changes to a subject, newest first, or None if this person may not see them."""
    if not (is_in_scope(view, id_) or (view.scope.all_collections and view.record(id_))):
        return None
    return [
        HistoryStep(
            number=entry.number,
            time=entry.time,
            kind=entry.kind,
            agent=entry.agent,
            message=entry.message,
            changes=[_redact(view, change) for change in entry.changes],
        )
        for entry in reversed(list(history(view.catalogue, id_)))
    ]


def has_lineage(view: ScopedView, id_: str) -> bool:
    """Return whether this person may see an item's lineage picture.

    It cannot be redacted, so they must be allowed all that it could name.
    """
    if view.catalogue.item(id_) is None or not is_in_scope(view, id_):
        return False
    scope = view.scope
    return scope.all_collections or all(map(scope.covers, lineage_paths(view.catalogue, id_)))


def _redact(view: ScopedView, change: Difference) -> Difference:
    def shown(text: str) -> str:
        is_conversion = "/" not in text and " of version " in text
        return text if view.scope.covers(text) or is_conversion else _ELSEWHERE

    change = replace(change, path=change.path and shown(change.path))
    if change.field == "groups":
        old, new = (
            [group if is_in_scope(view, group) else _ELSEWHERE for group in ids]
            for ids in (change.old, change.new)
        )
        return change if view.scope.all_collections else replace(change, old=old, new=new)
    if change.field not in _NAMING_PATHS:
        return change
    return replace(change, old=list(map(shown, change.old)), new=list(map(shown, change.new)))
