"""Decide whether each incoming record is new, changed, deleted or unchanged."""

from collections import Counter
from collections.abc import Iterator

from msgspec.structs import replace

from preserve.exchange.datestamps import datestamp_of_now, first_second, last_second
from preserve.exchange.harvest.processor import RecordProcessor
from preserve.exchange.harvest.records import IncomingRecord, about_in
from preserve.exchange.harvest.xml_repair import is_repair
from preserve.index.harvests import HarvestLookups, SharedField
from preserve.index.lookups import Lookups
from preserve.index.tombstones import TombstoneLookups, harvested_path, path_digest
from preserve.model import ids
from preserve.model.findings import Finding
from preserve.model.harvested import Harvested, OriginDescription

_CAME_BACK = "This is a record of ours that has come back, so it was not taken."
_PURGED = "Records that were purged were not taken. They can come in only from another source."
_STALE = "The archive has a later version of this, which stays."


class RecordComparison:
    """Builds the records of one harvest package, with their counts and findings."""

    def __init__(self, lookups: Lookups, source: str, processor: RecordProcessor) -> None:
        self._lookups, self._harvests = lookups, HarvestLookups(lookups)
        self._source, self._processor, self._now = source, processor, datestamp_of_now()
        self._naan = lookups.naan()
        self._has_tombstones = TombstoneLookups(lookups).exist
        self._has_other_sources = any(other.name != source for other in self._harvests.sources())
        self.records: list[Harvested] = []
        self.counts: Counter[str] = Counter()
        self.findings: list[Finding] = []

    def compare(
        self, incoming: IncomingRecord, base_url: str, own_url: str, may_be_stale: bool
    ) -> None:
        """Compare an incoming record with the stored one, and note any change.

        Files `may_be_stale`: they come in any order, whereas a server always gives its latest.
        """
        old = self._harvests.identified(self._source, incoming.identifier)
        if may_be_stale and old and _is_older(incoming, old):
            self._skip(Finding("older-version", incoming.identifier, _STALE, "note"))
        elif incoming.deleted:
            self.delete(old, incoming.datestamp)
        elif old is None and self._was_purged(incoming.identifier):
            self._skip(Finding("purged", "", _PURGED))
        elif self._is_ours(incoming, own_url):
            self._skip(Finding("came-back", incoming.identifier, _CAME_BACK, "note"))
        elif old and _is_same(incoming, old) and self._processor.is_current(old):
            self.counts["unchanged"] += 1
        else:
            identifier, datestamp = incoming.identifier, incoming.datestamp or self._now
            ours = OriginDescription(base_url, identifier, datestamp, incoming.namespace, self._now)
            record = Harvested(
                id=old.id if old else ids.new_ark(self._naan),
                version=old.version + 1 if old else 1,
                source=self._source,
                identifier=identifier,
                origins=(ours, *incoming.earlier),
                sets=incoming.sets,
                received=incoming.received,
                digest=incoming.digest,
                notes=incoming.repairs,
            )
            self._keep(self._processor.process(record, incoming.metadata), old)

    def reprocess(self, identifier: str) -> None:
        """Run the steps again on a record as it was received."""
        if (old := self._harvests.identified(self._source, identifier)) and not old.deleted:
            repairs = tuple(filter(is_repair, old.notes))
            record = replace(old, version=old.version + 1, notes=repairs)
            self._keep(self._processor.process(record), old)

    def drop(self, identifier: str) -> None:
        """Delete a record that its source no longer has, or whose source is removed."""
        self.delete(self._harvests.identified(self._source, identifier))

    def delete(self, old: Harvested | None, datestamp: str = "") -> None:
        if old is None or old.deleted:
            self.counts["unchanged"] += 1
            return
        origins = old.origins
        if origins and datestamp:
            origins = (replace(origins[0], datestamp=datestamp, harvested=self._now), *origins[1:])
        stub = Harvested(old.id, old.version + 1, old.source, old.identifier, origins, old.sets)
        self.records.append(replace(stub, deleted=True))
        self.counts["deleted"] += 1

    def _keep(self, record: Harvested | Finding, old: Harvested | None) -> None:
        if isinstance(record, Finding):
            self.counts["failed"] += 1
            self.findings.append(record)
        elif old and replace(record, version=old.version) == old:
            self.counts["unchanged"] += 1
        else:
            self.records.append(record)
            self.counts["updated" if old and not old.deleted else "added"] += 1
            for note in record.notes:
                code = "record-repaired" if is_repair(note) else "step-note"
                self.findings.append(Finding(code, record.identifier, note))
            if self._has_other_sources and (conflict := next(self._conflicts(record), None)):
                self.counts["conflicting"] += 1
                self.findings.append(Finding("record-conflict", record.identifier, conflict))

    def _skip(self, why: Finding) -> None:
        self.counts["unchanged"] += 1
        self.findings.append(why)

    def _was_purged(self, identifier: str) -> bool:
        if not self._has_tombstones:
            return False
        digest = path_digest(harvested_path(self._source, identifier))
        return bool(TombstoneLookups(self._lookups).purged_with(digest))

    def _is_ours(self, incoming: IncomingRecord, own_url: str) -> bool:
        """Whether a record began in this archive.

        Our identifiers hold an ARK, which stays the same under every address that we have.
        """
        for origin in incoming.earlier:
            if own_url and origin.base_url.rstrip("/") == own_url:
                return True
        for name in (incoming.identifier, *(origin.identifier for origin in incoming.earlier)):
            ark = ids.find_ark(name)
            if ark and (self._lookups.item(ark) or self._harvests.record(ark)):
                return True
        return False

    def _conflicts(self, record: Harvested) -> Iterator[str]:

        # A name made from a file's means nothing beyond its own source.
        names = dict.fromkeys(
            origin.identifier
            for origin in record.origins
            if not origin.identifier.startswith("file:")
        )
        shared: list[tuple[SharedField, str, str]] = [
            *(("identifier", name, "identifier") for name in names),
            *(("first_identifier", name, "identifier") for name in names),
            ("digest", record.digest, "content"),
        ]
        for field, value, what in shared:
            if duplicate := self._harvests.duplicate(field, value, record.source):
                source, identifier, id_ = duplicate
                yield (
                    f'It has the same {what} as {identifier} from the source "{source}" ({id_}). '
                    "Both are kept."
                )


def _is_older(incoming: IncomingRecord, old: Harvested) -> bool:
    held = old.origins[0].datestamp if old.origins else ""
    return bool(incoming.datestamp) and last_second(incoming.datestamp) < first_second(held)


def _is_same(incoming: IncomingRecord, old: Harvested) -> bool:
    """Whether a record is the same but for its date, which a ring of harvesters keeps changing."""
    if old.deleted or old.digest != incoming.digest:
        return False
    return old.received == incoming.received or (
        set(old.sets) == set(incoming.sets)
        and _route(old.origins[1:]) == _route(incoming.earlier)
        and about_in(old.received) == incoming.about
    )


def _route(origins: tuple[OriginDescription, ...]) -> list[tuple[str, str, bool]]:
    return [(origin.base_url, origin.identifier, origin.altered) for origin in origins]
