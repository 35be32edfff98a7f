"""Commit an export's changes one by one, each under its own header. A second run picks up."""

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Run
from preserve.index.lookups import Lookups
from preserve.index.past import touches
from preserve.ingest.archive_import.admission import Admission
from preserve.ingest.archive_import.known_changes import KnownChanges, KnownPart, record_key
from preserve.ingest.archive_import.trial_replay import TrialReplay
from preserve.log.writer import Draft
from preserve.model import conflict_keys, paths
from preserve.model.changes import (
    Change,
    Derivation,
    DictionaryVersion,
    Event,
    Folder,
    Group,
    Header,
    Item,
    Record,
    StoredFile,
    stored_files_in,
    subject_of,
)
from preserve.model.errors import ConflictError
from preserve.model.findings import Finding
from preserve.model.ids import subject_in
from preserve.model.safe_names import SafeNamer, safe_name
from preserve.package.layout import object_name
from preserve.system.threads import map_in_threads


class _Delta:
    """One change's new records. A file among them has a `stored` name if its bytes are to come."""

    def __init__(
        self, rehearsal: TrialReplay, admission: Admission, lookups: Lookups, share: KnownPart
    ) -> None:
        self._rehearsal = rehearsal
        self._admission = admission
        self._lookups = lookups
        self._share = share
        self._namer = SafeNamer()

    def records(self, name: str, change: Change) -> Iterator[Record]:
        admission = self._admission
        for record in change.records:
            is_new = record_key(record) not in self._share.keys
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
            elif isinstance(record, StoredFile) and self._lacks_bytes(record):
                yield replace(record, stored=self._namer.file(record.path))
            elif is_new:
                yield record

    def _lacks_bytes(self, file: StoredFile) -> bool:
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


class Replayer:
    """`since` is the last entry that the admission knew of."""

    def __init__(
        self, rehearsal: TrialReplay, admission: Admission, run: Run, since: int, jobs: int
    ) -> None:
        self._rehearsal = rehearsal
        self._admission = admission
        self._run = run
        self._catalogue = run.catalogue
        self._since = since
        self._jobs = jobs

    def replay(self, stored: Callable[[StoredFile], None]) -> list[Finding]:
        """Commit each change that is new here, and return what had to be kept private."""
        known, findings = KnownChanges(self._catalogue), []
        for name, change in self._rehearsal.received.changes():
            share = known.share_of(change.header.id)
            news = _Delta(self._rehearsal, self._admission, self._catalogue, share)
            if not share.is_ours and (records := list(news.records(name, change))):
                draft = self._copy(stored_files_in(records), stored)
                findings += self._commit(name, share.header or change.header, records, draft)
        return list(dict.fromkeys(findings))

    def _copy(self, files: list[StoredFile], stored: Callable[[StoredFile], None]) -> Draft | None:
        if not files:
            return None
        draft = self._run.writer.draft(self._catalogue.head, paths.collection(files[0].path))
        storage, received = self._catalogue.log.storage, self._rehearsal.received

        def copy(file: StoredFile) -> None:
            name = object_name(draft.name, file.stored)
            storage.write(name, received.content(file), file.modified_ns)

        for file, _ in map_in_threads(copy, files, lambda file: file.size, self._jobs):
            stored(file)
        return draft

    def _commit(
        self, name: str, header: Header, records: list[Record], draft: Draft | None
    ) -> list[Finding]:
        def propose(_: Header) -> Proposal:
            subjects = set(filter(None, map(subject_of, records)))
            self._check_untouched(subjects)
            reads = {
                key(id_)
                for id_ in subjects
                for key in (conflict_keys.state, conflict_keys.description, conflict_keys.rights)
            }
            placed = self._placed(name, records, reads)
            return Proposal(placed, reads, header=header, may_lift=self._admission.unrestricted)

        return self._run.commit(header.kind, propose, draft).findings

    def _check_untouched(self, subjects: set[str]) -> None:
        catalogue = self._catalogue
        later = range(self._since + 1, catalogue.head.number + 1)
        if others := set(later) - set(self._run.entries):
            is_purged = catalogue.last_revision() > self._since
            if is_purged or any(number in others for _, number in touches(catalogue, subjects)):
                raise _overtaken("what the export brings")

    def _placed(self, name: str, records: list[Record], reads: set[str]) -> list[Record]:
        """A path never has two ids, so a former path that is taken here gets a stand-in."""
        placed = [one for one in records if isinstance(one, Item | Folder)]
        places = _PathAllocator(self._catalogue, {one.id for one in placed}, reads)
        last = self._rehearsal.last_placed
        moved: dict[str, Record] = {}
        for one in sorted(placed, key=lambda one: (last[one.id] != name, one.path)):
            if not one.removed and (path := places.claim(one)) != one.path:
                if last[one.id] == name:
                    raise _overtaken(paths.printable(one.path))
                moved[one.id] = replace(one, path=path)
        return [
            moved.get(one.id, one) if isinstance(one, Item | Folder) else one for one in records
        ]


class _PathAllocator:
    """The paths that are free once the subjects of one change have left theirs."""

    def __init__(self, lookups: Lookups, leaving: set[str], reads: set[str]) -> None:
        self._lookups = lookups
        self._leaving = leaving
        self._reads = reads
        self._claimed: dict[str, Item | Folder] = {}
        self._folders = {"": ""}

    def claim(self, placed: Item | Folder) -> str:
        for above in reversed(list(paths.ancestors(placed.path))):
            if above not in self._folders:
                self._folders[above] = self._free(above, (Item,))
        path = self._free(placed.path, (Item, Folder))
        self._claimed[path] = placed
        return path

    def _free(self, wanted: str, obstacles: tuple[type, ...]) -> str:
        folder, name = self._folders[paths.parent(wanted)], paths.name(wanted)
        path, attempt = paths.join(folder, name), 0
        while isinstance(self._holder(path), obstacles):
            path, attempt = paths.join(folder, safe_name(name, attempt)), attempt + 1
        return path

    def _holder(self, path: str) -> Item | Folder | None:
        self._reads.add(conflict_keys.path(path))
        there = self._lookups.item_at(path) or self._lookups.folder_at(path)
        return self._claimed.get(path) or (
            there if there and there.id not in self._leaving else None
        )


def _overtaken(what: str) -> ConflictError:
    return ConflictError(
        f"Another change has touched {what} meanwhile. All that was taken in is safe. Run the "
        "same command again."
    )
