"""Items that were ticked in a listing, as a group that is never stored."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from preserve.actions.curate.curation import Job
from preserve.actions.curate.overlay import Overlay
from preserve.actions.curate.scoped import find_in_scope
from preserve.index.catalogue import Catalogue
from preserve.index.viewer import Viewer
from preserve.model import ids
from preserve.model.changes import Folder, Group, Item
from preserve.model.errors import UsageError
from preserve.model.scope import CollectionScope


def chosen(catalogue: Catalogue, scope: CollectionScope, references: Sequence[str]) -> list[Item]:
    """The items that these are, hold or group, each once. Raises NotFoundError."""
    if not references:
        raise UsageError("Nothing is selected. Go back, and tick some items first.")
    items: dict[str, Item] = {}
    for reference in references:
        found = find_in_scope(catalogue, scope, reference)
        within = [found] if isinstance(found, Item) else Viewer(catalogue).items_of(found.id)
        items |= {item.id: item for item in within}
    return list(items.values())


def with_selection(job: Job, items: Sequence[Item]) -> tuple[Job, str]:
    """A job in which an id names these items, so that one run of any command covers them all."""
    group = Group(ids.new_ark(ids.TEST_NAAN), tuple(item.id for item in items))
    return replace(job, catalogue=_WithGroup(job.catalogue, group)), group.id


class _WithGroup(Overlay):
    def __init__(self, whole: Catalogue, selection: Group) -> None:
        super().__init__(whole)
        self._selection = selection

    def group(self, id_: str) -> Group | None:
        return self._selection if id_ == self._selection.id else super().group(id_)


class OnlyThese(Overlay):
    """A catalogue that lists nothing but some items, to make a sheet of."""

    def __init__(self, whole: Catalogue, items: Sequence[Item]) -> None:
        super().__init__(whole)
        self._items = sorted(items, key=lambda item: item.path)

    def items_within(self, folder: str) -> Iterator[Item]:
        return iter(self._items)

    def count_items(self, folder: str) -> int:
        return len(self._items)

    def folders_within(self, folder: str) -> list[Folder]:
        return []
