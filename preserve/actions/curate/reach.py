"""What a curator who is limited to some collections may touch."""

import contextlib
from collections.abc import Iterator

from msgspec import Struct

from preserve.actions.curate.overlay import Overlay
from preserve.actions.curate.runs import run_of
from preserve.index import past
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Lookups
from preserve.index.viewer import Viewer
from preserve.model import paths
from preserve.model.changes import Folder, Group, Item
from preserve.model.errors import NotFoundError


class Reach(Struct, frozen=True):
    """Some collections, or with None, the whole archive."""

    collections: frozenset[str] | None = None

    @property
    def is_limited(self) -> bool:
        return self.collections is not None

    def holds(self, path: str) -> bool:
        """Whether a path is one of the collections, or lies in one."""
        return self.collections is None or path.partition("/")[0] in self.collections

    def covers(self, lookups: Lookups, subject: Item | Folder | Group) -> bool:
        """A group is covered when all its members are."""
        if not isinstance(subject, Group):
            return self.holds(subject.path)
        members = list(filter(None, map(lookups.item, subject.members)))
        return not self.is_limited or (bool(members) and all(self.holds(m.path) for m in members))

    def find(self, lookups: Lookups, reference: str) -> Item | Folder | Group:
        """Raises NotFoundError, in the same words for what is absent and what is another's."""
        if not self.is_limited:
            return Viewer(lookups).find(reference)
        with contextlib.suppress(NotFoundError):
            if self.covers(lookups, found := Viewer(lookups).find(reference)):
                return found
        raise beyond(reference)

    def covers_run(self, catalogue: Catalogue, number: int) -> bool:
        """Whether all that a run changed was within reach before it and after it, and is now."""
        if not self.is_limited:
            return True
        if not catalogue.packages("number = ?", number):
            return False
        run = run_of(catalogue, number)
        if not run.subjects or any(since in run.numbers for since, _ in catalogue.dictionaries()):
            return False
        with (
            catalogue.as_of(run.numbers[0] - 1) as before,
            catalogue.as_of(run.numbers[-1]) as after,
        ):
            moments = (before, after, catalogue)
            return all(self.covers_always(moments, id_) for id_ in run.subjects)

    def covers_always(self, moments: tuple[Lookups, ...], id_: str) -> bool:
        """Whether a subject is there at any of these moments, and within reach whenever it is."""
        found = ((at, at.item(id_) or at.folder(id_) or at.group(id_)) for at in moments)
        verdicts = [self.covers(at, subject) for at, subject in found if subject]
        return bool(verdicts) and all(verdicts)


def beyond(reference: str) -> NotFoundError:
    """The refusal of something that is not within reach."""
    return NotFoundError(f"There is no {paths.printable(reference)} in your collections.")


class Blinkered(Overlay):
    """A catalogue whose past holds only what is within reach. A sheet's rows are matched there."""

    def __init__(self, whole: Catalogue, reach: Reach) -> None:
        super().__init__(whole)
        self._reach = reach

    @contextlib.contextmanager
    def as_of(self, number: int) -> Iterator[past.Past]:
        with super().as_of(number) as whole:
            yield _BlinkeredPast(whole, self, self._reach)


class _BlinkeredPast(past.Past):
    def __init__(self, whole: past.Past, now: Lookups, reach: Reach) -> None:
        self.database = whole.database
        self._whole, self._now, self._reach = whole, now, reach

    def item(self, id_: str) -> Item | None:
        return self._whole.item(id_) if self._shows(id_) else None

    def folder(self, id_: str) -> Folder | None:
        return self._whole.folder(id_) if self._shows(id_) else None

    def group(self, id_: str) -> Group | None:
        return self._whole.group(id_) if self._shows(id_) else None

    def spellings(self, path: str) -> list[str]:
        found = self._whole.spellings(path)
        there = filter(None, (self.item_at(one) or self.folder_at(one) for one in found))
        # Raising forestalls the hints about what has moved or was withdrawn.
        if not self._reach.holds(paths.tidied(path)) or not all(self._shows(o.id) for o in there):
            raise beyond(path)
        return found

    def _shows(self, id_: str) -> bool:
        return self._reach.covers_always((self._whole, self._now), id_)
