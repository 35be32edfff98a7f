"""Put harvested records together as callers see them."""

from collections.abc import Iterator
from functools import lru_cache

from preserve.index.harvests import Harvests
from preserve.index.links import Linked
from preserve.index.lookups import Lookups
from preserve.index.value_links import value_links
from preserve.model import ids
from preserve.model.errors import UsageError
from preserve.model.harvested import Harvested, HarvestSource
from preserve.model.views import HarvestedInfo


class HarvestViewer:
    """Harvested records, found by our id or by their source's identifier."""

    def __init__(self, lookups: Lookups) -> None:
        self._harvests = Harvests(lookups)
        self._linked = Linked(lookups)
        self.source = lru_cache(maxsize=4096)(self._source)

    def named(self, reference: str) -> list[Harvested]:
        """Several sources may use one identifier. Those that still have it hide the others."""
        if (ark := ids.parse_ark(reference)) and (record := self._harvests.record(ark)):
            return [record]
        found = list(self._harvests.records("identifier = ? ORDER BY key", reference.strip()))
        return list(filter(self.is_held, found)) or found[-1:]

    def find(self, reference: str) -> Harvested | None:
        """Raises UsageError where it could be any of several."""
        found = self.named(reference)
        if len(found) > 1:
            choices = ", ".join(f"{one.id} from {one.source}" for one in found)
            raise UsageError(f"Several sources have {reference}. Give one of these ids: {choices}.")
        return found[0] if found else None

    def is_held(self, record: Harvested) -> bool:
        """Whether it is neither deleted nor of a source that has been removed."""
        return not record.deleted and not self.source(record.source).removed

    def records(self, condition: str, *values: object) -> Iterator[HarvestedInfo]:
        """Those that are held and meet an SQL condition, in the order of their first harvest."""
        found = self._harvests.records(f"{condition} ORDER BY key", *values)
        return map(self.record, filter(self.is_held, found))

    def record(self, record: Harvested) -> HarvestedInfo:
        source, is_held = self.source(record.source), self.is_held(record)
        return HarvestedInfo(
            id=record.id,
            metadata={term: [one.text for one in given] for term, given in record.terms.items()},
            source=source.name,
            organisation=source.title or source.name,
            identifier=record.identifier,
            version=record.version,
            sets=list(record.sets),
            origins=list(record.origins),
            tools=list(record.tools),
            notes=list(record.notes),
            received=record.received,
            deleted=not is_held,
            public=is_held and not source.private,
            links=value_links(self._linked.of(record.id, record.terms)),
        )

    def _source(self, name: str) -> HarvestSource:
        # The package that named it may be damaged.
        return self._harvests.source(name) or HarvestSource(name, private=True)
