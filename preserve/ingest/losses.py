"""Work out what a move or an edited sheet would take from items, before anything is written."""

from collections.abc import Container, Iterable, Mapping
from typing import TypeAlias

from preserve.describe.derived_values import ValueDeriver
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.ingest.moves import Move
from preserve.model import clock, paths
from preserve.model.changes import Folder, Item
from preserve.model.dictionary import Dictionary
from preserve.model.findings import Finding
from preserve.model.restrictions import in_effect
from preserve.model.values import Value

# From this many items on, a loss is more likely an accident than an edit.
MANY_ITEMS = 10

Loss: TypeAlias = dict[str, list[str]]  # the texts that go, by term


def lost_values(before: Iterable[tuple[str, Value]], after: Iterable[tuple[str, Value]]) -> Loss:
    """Return the values in force that have no successor: none of their term, or of their text."""
    offered = list(after)
    terms, texts = {term for term, _ in offered}, {value.text for _, value in offered}
    lost: Loss = {}
    for term, value in before:
        if not value.overridden and term not in terms and value.text not in texts:
            lost.setdefault(term, []).append(value.text)
    return lost


def describe_loss(loss: Loss) -> str:
    """Return in words each term with the values that it loses."""
    return "; ".join(f"{term}: {' | '.join(texts)}" for term, texts in loss.items())


def loss_finding(path: str, loss: Loss, cause: str) -> Finding:
    """Return the warning that names what one item or folder loses, and by what."""
    return Finding("values-lost", path, f"By {cause}, it loses {describe_loss(loss)}.")


class MoveLosses:
    """Works out what items lose when they move. `folders` are those that move with them."""

    def __init__(self, lookups: Lookups, rules: Dictionary, folders: Iterable[Folder]) -> None:
        self._lookups = lookups
        self._today = clock.now()[:10]
        self._deriver = ValueDeriver(rules, self._today)
        self._inheritance = Inheritance(lookups)
        self._now_at: Mapping[str, str] = {folder.moved_from: folder.path for folder in folders}

    def leaves_a_restriction(self, move: Move) -> bool:
        """Whether a restricted folder would not be above the item any more."""
        if not self._inheritance.restrictions(move.item.path):
            return False
        left = (id_ for folder in self._folders_left(move) for id_ in self._lookups.ids_at(folder))
        return any(in_effect(self._inheritance.own_restrictions(id_), self._today) for id_ in left)

    def values(self, move: Move) -> Loss:
        """Return the values from the item's name and folders that its new path does not give."""
        item, path = move.item, move.file.path
        description = self._lookups.description(item.id)
        own = description.terms if description else {}
        before = [
            (term, value)
            for term, values in own.items()
            for value in values
            if value.source in ("name", "folder")
        ]
        if self._inheritance.values(item.path, own):
            before += self._inherited(item.path, own, self._folders_left(move))
        after = [*self._deriver.read_path(Item(item.id, path, item.origin))[1]]
        return lost_values(before, after + self._inherited(path, own, set(paths.ancestors(path))))

    def _inherited(
        self, path: str, own: dict[str, tuple[Value, ...]], folders: Container[str]
    ) -> list[tuple[str, Value]]:
        return [
            (term, value)
            for term, (folder, given) in self._inheritance.values(path, own).items()
            if folder in folders
            for value in given[term]
        ]

    def _folders_left(self, move: Move) -> list[str]:
        return [
            folder
            for folder in paths.ancestors(move.item.path)
            if not paths.is_within(move.file.path, self._now_at.get(folder, folder))
        ]
