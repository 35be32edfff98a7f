"""What the public might come to see if some changes were left out of the log."""

from collections.abc import Collection

from preserve.index.harvests import Harvests
from preserve.index.lookups import Lookups
from preserve.index.touches import touches
from preserve.model.harvested import HarvestSource

# Kinds of change that never make anything private.
_HARMLESS = ("init", "audit", "replicate", "export", "check", "migrate", "link", "group", "cleanup")
_OF_ITEMS = {"items": "id", "publications": "item", "retracted": "item"}
_PASSED_DOWN = {"descriptions": "subject", "rights": "subject"}


def at_stake(lookups: Lookups, lost: Collection[str]) -> tuple[list[str], list[HarvestSource]]:
    """The ids of the published items, and the public sources, that lost packages may concern.

    A catalogue that replayed a package before it was lost knows which they are. Otherwise only
    the kind of change is known, and that may concern all of them.
    """
    numbers, unread = set[int](), set[str]()
    for name in lost:
        query = "SELECT number, kind, damage FROM packages WHERE name = ?"
        number, kind, damage = lookups.database.execute(query, (name,)).fetchone() or (0, "", name)
        numbers.add(number)
        if damage and kind not in _HARMLESS:
            unread.add(kind)
    items = _items_touched(lookups, numbers)
    if unread - {"harvest"}:
        items.update(lookups.column("SELECT item FROM publications WHERE version > 0"))
    names = lookups.column("SELECT name FROM sources WHERE NOT private")
    if unread.isdisjoint(("harvest", "undo", "repair", "lost", "")):
        names = sorted(_touched(lookups, names, {"sources": "name"}, numbers))
    return sorted(items), list(filter(None, map(Harvests(lookups).source, names)))


def _items_touched(lookups: Lookups, numbers: set[int]) -> set[str]:
    ever_published = lookups.column("SELECT item FROM publications")
    touched = _touched(lookups, ever_published, _OF_ITEMS | _PASSED_DOWN, numbers)
    # An item that was unpublished by a change that is not lost stays so by itself.
    items = {id_ for id_ in touched if lookups.publication(id_).version}
    items |= _touched(lookups, ever_published, {"publications": "item"}, numbers)
    for folder in lookups.folders_within(""):
        passes_down = lookups.rights(folder.id) or lookups.description(folder.id)
        if passes_down and _touched(
            lookups, [folder.id], _PASSED_DOWN | {"folders": "id"}, numbers
        ):
            items.update(lookups.published_within(folder.path))
    return items


def _touched(
    lookups: Lookups, subjects: list[str], tables: dict[str, str], numbers: set[int]
) -> set[str]:
    return {subject for subject, number in touches(lookups, subjects, tables) if number in numbers}
