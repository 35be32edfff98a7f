"""Which records each rule has yet to look at."""

from collections.abc import Collection
from functools import cache, cached_property

from preserve.index.catalogue import Catalogue
from preserve.index.changed import changed_since
from preserve.index.leaps import embargo_day
from preserve.index.links import Linked
from preserve.linking.decisions import REVIEWED
from preserve.linking.records import Records
from preserve.linking.rules import Working

KIND, CHECK_KIND = "link", "link-check"


class Backlog:
    """Of the records in `scope`, or of all."""

    def __init__(self, catalogue: Catalogue, scope: set[str] | None) -> None:
        self._catalogue = catalogue
        self._scope = scope
        self._changed = cache(self._read_changes)

    def of(self, rule: Working) -> set[str]:
        last = Linked(self._catalogue).last_pass(rule.name)
        if not last or last.basis != rule.basis or last.reached < self._catalogue.last_revision():
            return self._everything
        changed = self._changed(self._past_link_runs(last.reached))
        if changed is None:
            return self._everything
        return self._within(changed | rule.linker.also_affected(changed)) if changed else set()

    def left_by_others(self, rules: Collection[str]) -> set[str]:
        """The records with a link from some other rule, that no person has made their own."""
        query = (
            "SELECT subject FROM matches CROSS JOIN links ON match_id = id "
            f"WHERE rule NOT IN ({', '.join('?' * len(rules))}) AND NOT {REVIEWED}"
        )
        return self._within(set(self._catalogue.column(query, *rules)))

    @cached_property
    def _everything(self) -> set[str]:
        return Records(self._catalogue).ids() if self._scope is None else self._scope

    def _within(self, ids: set[str]) -> set[str]:
        return ids if self._scope is None else ids & self._scope

    def _past_link_runs(self, reached: int) -> int:
        """A run's own entries come after the one that it has reached, and change no value."""
        query = "SELECT min(number) FROM packages WHERE number > ? AND kind NOT IN (?, ?)"
        (first,) = self._catalogue.column(query, reached, KIND, CHECK_KIND)
        return first - 1 if first else self._catalogue.head.number

    def _read_changes(self, number: int) -> set[str] | None:
        # A record whose embargo has ended since may be sent to a service.
        (then,) = self._catalogue.column("SELECT time FROM packages WHERE number = ?", number)
        changed = changed_since(self._catalogue, number, then[:10], embargo_day(self._catalogue))
        return changed and Records(self._catalogue).among(changed)
