"""Cut an incoming change down to what is admitted, and is not here yet."""

from collections.abc import Iterator

from msgspec.structs import replace

from preserve.actions.adopt.admission import Admission
from preserve.actions.adopt.known import Share, key_of
from preserve.actions.adopt.rehearsal import Rehearsal
from preserve.index.lookups import Lookups
from preserve.model.changes import (
    Change,
    Derivation,
    DictionaryVersion,
    Event,
    Group,
    HeldFile,
    Record,
    subject_of,
)
from preserve.model.ids import subject_in
from preserve.model.standins import Namer


class News:
    """One change's new records. A file among them has a `stored` name if its bytes are to come."""

    def __init__(
        self, rehearsal: Rehearsal, admission: Admission, lookups: Lookups, share: Share
    ) -> None:
        self._rehearsal = rehearsal
        self._admission = admission
        self._lookups = lookups
        self._share = share
        self._namer = Namer()

    def records(self, name: str, change: Change) -> Iterator[Record]:
        admission = self._admission
        for record in change.records:
            is_new = key_of(record) not in self._share.keys
            if isinstance(record, Event):
                yield from self._event(record)
            elif isinstance(record, DictionaryVersion):
                yield from [replace(record, foreign=True)] * is_new
            elif isinstance(record, Derivation):
                ends = record.item, record.master
                if is_new and not admission.admitted.isdisjoint(ends):
                    yield from [record] * all(map(admission.may_link, ends))
            elif subject_of(record) not in admission.admitted:
                continue
            elif isinstance(record, Group):
                yield from self._group(
                    record, is_new, self._rehearsal.last_placed[record.id] == name
                )
            elif isinstance(record, HeldFile) and self._lacks_bytes(record):
                yield replace(record, stored=self._namer.file(record.path))
            elif is_new:
                yield record

    def _lacks_bytes(self, file: HeldFile) -> bool:
        wanted = (one.id for one in self._rehearsal.files_of(file.item))
        return file.id not in self._share.with_bytes and file.id in wanted

    def _group(self, group: Group, is_new: bool, is_last: bool) -> Iterator[Group]:
        """Its members may come in several volumes, or with several collections."""
        present = self._lookups.group(group.id)
        before = present.members if present else ()
        unknown = (one for one in before if one not in self._rehearsal.members[group.id])
        members = (*filter(self._admission.may_link, group.members), *unknown)
        if is_new or (is_last and present and not set(members) <= set(before)):
            yield replace(group, members=members)

    def _event(self, event: Event) -> Iterator[Event]:
        named = self._share.named.get(event.id, set())

        def is_new(id_: str) -> bool:
            is_theirs = subject_in(id_) in self._admission.admitted
            return id_ not in named and (is_theirs or id_ in self._rehearsal.dictionaries)

        used, made = (tuple(filter(is_new, ids)) for ids in (event.used, event.generated))
        if used or made:
            yield replace(event, used=used, generated=made)
