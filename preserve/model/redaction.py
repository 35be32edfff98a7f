"""What a purge takes out, and a change as it is without that."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.model.changes import (
    Change,
    Derivation,
    Description,
    Event,
    Folder,
    Group,
    Identification,
    Item,
    Publication,
    Record,
    Retraction,
    Rights,
    StudyLink,
    SyncedValue,
    Tombstone,
    subject_of,
    version_id,
)
from preserve.model.harvested import Harvested
from preserve.model.ids import subject_in
from preserve.model.links import LinkMatch, Links, LinkTarget


def abridged(records: Iterable[Record], wanted: Callable[[str], bool]) -> Iterator[Record]:
    """The records, with no word of any id that is not wanted.

    `wanted` is asked of subjects, and of the ids of their files and descriptions. What is about
    no subject, such as a dictionary, stays.
    """

    def stays(id_: str) -> bool:
        subject = subject_in(id_)
        return subject is None or (wanted(subject) and (id_ == subject or wanted(id_)))

    for record in records:
        if isinstance(record, Event):
            used, made = (tuple(filter(stays, ids)) for ids in (record.used, record.generated))
            if used or made or not (record.used or record.generated):
                yield replace(record, used=used, generated=made)
        elif not stays(getattr(record, "id", None) or subject_of(record) or ""):
            continue
        elif isinstance(record, Group):
            yield replace(record, members=tuple(filter(stays, record.members)))
        elif not isinstance(record, Derivation) or stays(record.master):
            yield record


_T = TypeVar("_T")


class PurgeScope(Struct, frozen=True):
    """Whole `subjects`, and what an undone `run` brought to others.

    That is some `files`, and within the entries `span`, all that a subject's `innocent` set lacks:
    the values, paths, sidecars and rights that it had before the run or has now. An undo leaves a
    study link as it is, so the `brought` values go from those in every later entry too. `linked`
    are the matches and targets that tell of no other values.
    """

    subjects: frozenset[str]
    run: str = ""
    span: range = range(0)
    files: frozenset[str] = frozenset()
    innocent: dict[str, set[object]] = {}
    brought: dict[str, set[object]] = {}
    linked: frozenset[str] = frozenset()

    def without(self, change: Change, number: int) -> Change:
        """The change that entry `number` committed, as its successor will have it."""
        tombstones = [record for record in change.records if isinstance(record, Tombstone)]
        others = (record for record in change.records if not isinstance(record, Tombstone))
        records = list(abridged(others, self._is_spared))
        if number in self.span:
            records = [kept for record in records for kept in self._stripped(record)]
        if self.brought and number >= self.span.start:
            records = [
                self._unsynced(one) if isinstance(one, StudyLink) else one for one in records
            ]
        records = [kept for record in records for kept in self._without_files(record)]
        if self.linked:
            records = [kept for record in records for kept in self._unlinked(record)]
        kept = (*tombstones, *records) if tombstones else tuple(records)
        is_emptied = any(map(subject_of, change.records)) and not any(map(subject_of, kept))
        header = change.header
        if is_emptied or header.run == self.run:
            header = replace(header, message="")
        return Change(header, kept)

    def _is_spared(self, id_: str) -> bool:
        return id_ not in self.subjects and id_ not in self.files

    def _without_files(self, record: Record) -> Iterator[Record]:
        if isinstance(record, Identification | Publication):
            if version_id(record.item, record.version) not in self.files:
                yield record
            elif isinstance(record, Publication):
                yield replace(record, embedded={})
        elif not (isinstance(record, Retraction) and record.file in self.files):
            yield record

    def _unlinked(self, record: Record) -> Iterator[Record]:
        if isinstance(record, Links):
            yield Links(
                record.subject, tuple(one for one in record.matches if one not in self.linked)
            )
        elif isinstance(record, LinkTarget) and record.iri in self.linked:
            if record.kind == "heading":  # which other spellings may still lead to
                yield LinkTarget(record.iri, record.kind, "")
        elif not (isinstance(record, LinkMatch) and record.id in self.linked):
            yield record

    def _unsynced(self, link: StudyLink) -> StudyLink:
        brought = self.brought.get(link.item, ())

        def rest(term: str, values: tuple[SyncedValue, ...]) -> tuple[SyncedValue, ...]:
            return tuple(one for one in values if (term, one.text) not in brought)

        fields = (
            replace(
                one,
                values=rest(one.term, one.values),
                sending=one.sending and rest(one.term, one.sending),
            )
            for one in link.fields
        )
        return replace(link, fields=tuple(fields))

    def _stripped(self, record: Record) -> Iterator[Record]:
        innocent = self.innocent.get(subject_of(record) or "")
        if innocent is None:
            yield record
        elif isinstance(record, Description):
            terms = {
                term: tuple(one for one in values if (term, one.text) in innocent)
                for term, values in record.terms.items()
            }
            sidecar = record.sidecar if repr(record.sidecar) in innocent else None
            yield replace(record, terms=terms, sidecar=sidecar)
        elif isinstance(record, Rights):
            statements = _among(record.statements, innocent)
            yield Rights(record.subject, statements, _among(record.restrictions, innocent))
        elif isinstance(record, Harvested) and record.digest not in innocent:
            yield Harvested(
                record.id, record.version, record.source, record.identifier, deleted=True
            )
        elif not isinstance(record, Item | Folder):
            yield record
        elif record.path in innocent:
            yield record if record.moved_from in innocent else replace(record, moved_from="")


def possible_redactions(change: Change, purge: Iterable[Record]) -> Iterator[Change]:
    """What a purge with these records may have made of a change. Only a digest can tell.

    The values that an undone run had brought are not on record, nor are the matches of purged
    values, so those are not taken out.
    """
    tombstones = [record for record in purge if isinstance(record, Tombstone)]
    subjects = frozenset(one.subject for one in tombstones if not one.partial)
    files = frozenset(file.id for one in tombstones for file in one.files)
    for run in ("", change.header.run):
        yield PurgeScope(subjects, run, files=files).without(change, 0)


def _among(things: tuple[_T, ...], innocent: set[object]) -> tuple[_T, ...]:
    return tuple(one for one in things if one in innocent)
