"""Look things up within a collection scope, so that all else seems not to exist."""

import contextlib
from collections.abc import Iterator, Sequence

from preserve.curate.past_runs import run_of
from preserve.index import past_states
from preserve.index.catalogue import Catalogue, CatalogueView
from preserve.index.lookups import Lookups
from preserve.index.viewer import Viewer
from preserve.model import paths
from preserve.model.changes import Folder, Group, Item
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.results import default_progress
from preserve.model.scope import CollectionScope


def find_in_scope(
    lookups: Lookups, scope: CollectionScope, reference: str
) -> Item | Folder | Group:
    """Find what an id or a path names. The absent and the out of scope raise the same error."""
    if scope.all_collections:
        return Viewer(lookups).find(reference)
    with contextlib.suppress(NotFoundError):
        if is_in_scope(lookups, scope, found := Viewer(lookups).find(reference)):
            return found
    raise _not_found(reference)


def is_run_in_scope(catalogue: Catalogue, scope: CollectionScope, number: int) -> bool:
    """Return whether all that a run changed was in scope before it and after it, and is now."""
    if scope.all_collections:
        return True
    if not any(package.is_in_force for package in catalogue.entries.at(number)):
        return False
    with default_progress() as progress:
        run = run_of(catalogue, number, progress)
    if not run.subjects or any(since in run.numbers for since, _ in catalogue.dictionaries()):
        return False
    with catalogue.as_of(run.numbers[0] - 1) as before, catalogue.as_of(run.numbers[-1]) as after:
        moments = (before, after, catalogue)
        return all(_is_always_in_scope(moments, scope, id_) for id_ in run.subjects)


class ScopedCatalogue(CatalogueView):
    """A catalogue whose past holds only what is in scope. A sheet's rows are matched there."""

    def __init__(self, whole: Catalogue, scope: CollectionScope) -> None:
        super().__init__(whole)
        self._scope = scope

    @contextlib.contextmanager
    def as_of(self, number: int) -> Iterator[past_states.PastLookups]:
        with super().as_of(number) as whole:
            yield _ScopedPast(whole, self, self._scope)


class _ScopedPast(past_states.PastView):
    def __init__(
        self, whole: past_states.PastLookups, now: Lookups, scope: CollectionScope
    ) -> None:
        super().__init__(whole)
        self._whole, self._now, self._scope = whole, now, scope

    def item(self, id_: str) -> Item | None:
        return self._whole.item(id_) if self._shows(id_) else None

    def folder(self, id_: str) -> Folder | None:
        return self._whole.folder(id_) if self._shows(id_) else None

    def group(self, id_: str) -> Group | None:
        return self._whole.group(id_) if self._shows(id_) else None

    def spellings(self, path: str) -> list[str]:
        found = self._whole.spellings(path)
        there = filter(
            None, (self.item_at(spelling) or self.folder_at(spelling) for spelling in found)
        )
        # Raising forestalls the hints about what has moved or was withdrawn.
        if not self._scope.covers(paths.from_typed(path)) or not all(
            self._shows(place.id) for place in there
        ):
            raise _not_found(path)
        return found

    def _shows(self, id_: str) -> bool:
        return _is_always_in_scope((self._whole, self._now), self._scope, id_)


def is_in_scope(lookups: Lookups, scope: CollectionScope, subject: Item | Folder | Group) -> bool:
    """Return whether a subject is in scope. A group is when all its members are."""
    if not isinstance(subject, Group):
        return scope.covers(subject.path)
    members = filter(None, map(lookups.item, subject.members))
    return all(map(scope.covers, [member.path for member in members] or [""]))


def _is_always_in_scope(moments: tuple[Lookups, ...], scope: CollectionScope, id_: str) -> bool:
    """Return whether a subject is there at any of these moments, and in scope whenever it is."""
    found = ((at, at.item(id_) or at.folder(id_) or at.group(id_)) for at in moments)
    verdicts = [is_in_scope(at, scope, subject) for at, subject in found if subject]
    return bool(verdicts) and all(verdicts)


def _not_found(reference: str) -> NotFoundError:
    return NotFoundError(f"There is no {paths.printable(reference)} in your collections.")


def selected_items(
    catalogue: Catalogue, scope: CollectionScope, references: Sequence[str]
) -> list[Item]:
    """Return the items that these are, hold or group, each once. Raises NotFoundError."""
    if not references:
        raise UsageError("Nothing is selected. Go back, and tick some items first.")
    items: dict[str, Item] = {}
    for reference in references:
        found = find_in_scope(catalogue, scope, reference)
        within = [found] if isinstance(found, Item) else Viewer(catalogue).items_of(found.id)
        items |= {item.id: item for item in within}
    return list(items.values())
