"""What can be said of an id that leads to nothing: that it has gone, or was mistyped."""

from collections.abc import Iterator
from string import ascii_lowercase, digits

from preserve.actions.viewing.view import View
from preserve.index.catalogue import Catalogue
from preserve.index.harvest_viewer import HarvestViewer
from preserve.index.harvests import Harvests
from preserve.index.past import entries_touching
from preserve.index.public import Public
from preserve.index.tombstones import Tombstones
from preserve.model import ids
from preserve.model.item_views import Gone

_LONGEST_ID = 60
_TIME = "SELECT min(time) FROM packages WHERE number = ?"


def gone(view: View, id_: str) -> Gone | None:
    """The public learns of a withdrawal only where it could once see the item."""
    if (tombstone := Tombstones(view.catalogue).find(id_)) is None:
        return _deleted(view, id_)
    if view.scope.covers(tombstone.path):
        return Gone(id_, tombstone.time[:10], tombstone.reason)
    was_public = _was_public(view.catalogue, id_, tombstone.number)
    return Gone(id_, tombstone.time[:10], "") if was_public else None


def _deleted(view: View, id_: str) -> Gone | None:
    """Of a harvested record that its source deleted, or whose source was removed."""
    catalogue, viewer = view.catalogue, HarvestViewer(view.catalogue)
    if (record := Harvests(catalogue).record(id_)) is None or viewer.is_held(record):
        return None
    if record.deleted:
        (number,) = catalogue.column("SELECT since FROM harvested WHERE id = ?", id_)
    else:
        (number,) = catalogue.column("SELECT since FROM sources WHERE name = ?", record.source)
    (time,) = catalogue.column(_TIME, number)
    source = viewer.source(record.source)
    if view.scope.all_collections:
        reason = (
            f"The source {source.name} {'was removed' if source.removed else 'no longer has it'}."
        )
        return Gone(id_, time[:10], reason, harvested=True)
    was_public = not source.private and _was_public(catalogue, id_, number)
    return Gone(id_, time[:10], "", harvested=True) if was_public else None


def _was_public(catalogue: Catalogue, id_: str, withdrawal: int) -> bool:
    """Just before or just after any change to it."""
    with catalogue.as_of(0) as past:
        for number in {*entries_touching(catalogue, id_), withdrawal}:
            (time,) = catalogue.column(_TIME, number)
            for moment in (number - 1, number):
                past.travel(moment)
                public = Public(past, time[:10])
                if public.item(id_) or public.record(id_):
                    return True
    return False


def meant(view: View, id_: str) -> str | None:
    """An item that this person may see, whose id is one slip away from this one."""
    if len(id_) > _LONGEST_ID or not ids.is_mistyped(id_):
        return None
    sound = (one for one in _slips(id_) if not ids.is_mistyped(one))
    return next((one for one in sound if view.side(one) or view.record(one)), None)


def _slips(id_: str) -> Iterator[str]:
    for at in range(len("ark:"), len(id_)):
        before, here, after = id_[:at], id_[at], id_[at + 1 :]
        yield from (before + other + after for other in digits + ascii_lowercase)
        yield before + after[:1] + here + after[1:]
