"""Count the records that a match still fits, without reading those that nobody has touched."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice

from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance
from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.link_results import ExampleRecord
from preserve.model.links import HasText

_EXAMPLES = 3


class RecordCounts:
    """Counts the records of matches.

    Links are right as of their rule's last pass, so only later changes can have ended one.
    """

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._linked = LinkLookups(lookups)
        self._inheritance = Inheritance(lookups)
        self._ended: dict[str, set[tuple[str, str]]] = {}
        self._losses: Counter[str] = Counter()

    def remaining(self, rule: str, match_id: str, linked: int) -> int:
        """Return how many of the `linked` records that had a match still fit it."""
        self._ended_links(rule)
        return linked - self._losses.get(match_id, 0)

    def count(self, rule: str, match_id: str) -> int:
        return self.remaining(rule, match_id, self._linked.count_subjects(match_id))

    def examples(self, rule: str, match_id: str) -> list[ExampleRecord]:
        ended = self._ended_links(rule)
        fitting = (id_ for id_ in self._linked.subjects(match_id) if (id_, match_id) not in ended)
        return [self._example(id_) for id_ in islice(fitting, _EXAMPLES)]

    def _example(self, id_: str) -> ExampleRecord:
        place, terms = self._described(id_)
        titles = terms.get("title")
        return ExampleRecord(
            id_, titles[0].text if titles else paths.legible(paths.name(place)), place
        )

    def _ended_links(self, rule: str) -> set[tuple[str, str]]:
        if rule not in self._ended:
            self._ended[rule] = ended = set(self._find_ended(rule))
            self._losses.update(match_id for _, match_id in ended)
        return self._ended[rule]

    def _find_ended(self, rule: str) -> Iterator[tuple[str, str]]:
        reached = last.reached if (last := self._linked.last_pass(rule)) else 0
        rows = self._linked.links_in_doubt(rule, reached, self._inheritance.terms)
        for subject, links in groupby(rows, key=lambda row: row[0]):
            _, values = self._described(subject)
            for _, match_id in links:
                if not ((match := self._linked.match(match_id)) and match.fits(values)):
                    yield subject, match_id

    def _described(self, id_: str) -> tuple[str, Mapping[str, Sequence[HasText]]]:
        if item := self._lookups.item(id_):
            return item.path, self._inheritance.terms_of(id_, item.path)
        record = HarvestLookups(self._lookups).record(id_)
        return (record.source, record.terms) if record and not record.deleted else ("", {})
