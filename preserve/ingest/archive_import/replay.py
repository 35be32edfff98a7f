"""Commit an export's changes one by one, each under its own header. A second run resumes."""

from collections.abc import Iterator

from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Run
from preserve.index.lookups import Lookups
from preserve.index.past_states import touches
from preserve.ingest.archive_import.admission import Admission
from preserve.ingest.archive_import.known_changes import KnownChanges, KnownPart, record_key
from preserve.ingest.archive_import.trial_replay import TrialReplay
from preserve.log.writer import Draft
from preserve.model import changes, conflict_keys, paths
from preserve.model.errors import ConflictError
from preserve.model.findings import Finding
from preserve.model.ids import subject_in
from preserve.model.results import FileCounter
from preserve.model.safe_names import SafeNamer, safe_name
from preserve.package.layout import object_name
from preserve.storage.batch import write_batch
from preserve.system.threads import map_in_threads


class Replayer:
    """Commits the admitted changes. `since` is the last log entry that the admission saw."""

    def __init__(
        self, trial: TrialReplay, admission: Admission, run: Run, since: int, jobs: int
    ) -> None:
        self._trial = trial
        self._admission = admission
        self._run = run
        self._catalogue = run.catalogue
        self._since = since
        self._jobs = jobs

    def replay(self, count: FileCounter) -> list[Finding]:
        """Commit each change that is new here, and return what had to be kept private."""
        known, findings = KnownChanges(self._catalogue), []
        for name, change in self._trial.bag.changes():
            known_part = known.part_of(change.header.id)
            delta = _Delta(self._trial, self._admission, self._catalogue, known_part)
            if not known_part.is_ours and (records := list(delta.records(name, change))):
                draft = self._copy(changes.stored_files_in(records), count)
                findings += self._commit(name, known_part.header or change.header, records, draft)
        return list(dict.fromkeys(findings))

    def _copy(self, files: list[changes.StoredFile], count: FileCounter) -> Draft | None:
        if not files:
            return None
        draft = self._run.writer.draft(self._catalogue.head, paths.collection(files[0].path))
        batch, bag = write_batch(self._catalogue.log.storage), self._trial.bag

        def copy(file: changes.StoredFile) -> None:
            name = object_name(draft.name, file.stored)
            batch.write(name, bag.content(file), file.modified_ns)

        for file, _ in map_in_threads(copy, files, lambda file: file.size, self._jobs):
            count(file.size)
        batch.finish()
        return draft

    def _commit(
        self, name: str, header: changes.Header, records: list[changes.Record], draft: Draft | None
    ) -> list[Finding]:
        def propose(_: changes.Header) -> Proposal:
            subjects = set(filter(None, map(changes.subject_of, records)))
            self._check_untouched(subjects)
            reads = {key for id_ in subjects for key in conflict_keys.all_about(id_)}
            placed = self._with_free_paths(name, records, reads)
            return Proposal(placed, reads, header=header, may_lift=self._admission.unrestricted)

        return self._run.commit(header.kind, propose, draft).findings

    def _check_untouched(self, subjects: set[str]) -> None:
        catalogue = self._catalogue
        later = range(self._since + 1, catalogue.head.number + 1)
        if others := set(later) - set(self._run.entries):
            is_purged = catalogue.last_revision() > self._since
            if is_purged or any(number in others for _, number in touches(catalogue, subjects)):
                raise _conflict_error("what the export brings")

    def _with_free_paths(
        self, name: str, records: list[changes.Record], reads: set[str]
    ) -> list[changes.Record]:
        """Give a safe name to each former path that is taken here: no path has two ids."""
        placed = [record for record in records if isinstance(record, changes.Item | changes.Folder)]
        places = _PathAllocator(self._catalogue, {record.id for record in placed}, reads)
        last = self._trial.last_placed
        moved: dict[str, changes.Record] = {}
        for record in sorted(placed, key=lambda record: (last[record.id] != name, record.path)):
            if not record.removed and (path := places.claim(record)) != record.path:
                if last[record.id] == name:
                    raise _conflict_error(paths.printable(record.path))
                moved[record.id] = replace(record, path=path)
        return [
            moved.get(record.id, record)
            if isinstance(record, changes.Item | changes.Folder)
            else record
            for record in records
        ]


class _Delta:
    """Cuts one change down to the records that are admitted and not yet here."""

    def __init__(
        self, trial: TrialReplay, admission: Admission, lookups: Lookups, known_part: KnownPart
    ) -> None:
        self._trial = trial
        self._admission = admission
        self._lookups = lookups
        self._known_part = known_part
        self._namer = SafeNamer()

    def records(self, name: str, change: changes.Change) -> Iterator[changes.Record]:
        """Yield the new records. A file has a `stored` name if its bytes are to be copied."""
        admission = self._admission
        for record in change.records:
            is_new = record_key(record) not in self._known_part.keys
            if isinstance(record, changes.Event):
                yield from self._event(record)
            elif isinstance(record, changes.DictionaryVersion):
                if is_new:
                    yield replace(record, foreign=True)
            elif isinstance(record, changes.Derivation):
                ends = record.item, record.master
                is_wanted = is_new and not admission.admitted.isdisjoint(ends)
                if is_wanted and all(map(admission.may_link, ends)):
                    yield record
            elif changes.subject_of(record) not in admission.admitted:
                continue
            elif isinstance(record, changes.Group):
                is_last = self._trial.last_placed[record.id] == name
                yield from self._group(record, is_new, is_last)
            elif isinstance(record, changes.StoredFile) and self._lacks_bytes(record):
                yield replace(record, stored=self._namer.file(record.path))
            elif is_new:
                yield record

    def _lacks_bytes(self, file: changes.StoredFile) -> bool:
        wanted = (stored.id for stored in self._trial.files_of(file.item))
        return file.id not in self._known_part.with_bytes and file.id in wanted

    def _group(self, group: changes.Group, is_new: bool, is_last: bool) -> Iterator[changes.Group]:
        """Yield a group with the members known so far, which may come in several volumes."""
        present = self._lookups.group(group.id)
        before = present.members if present else ()
        unknown = (member for member in before if member not in self._trial.members[group.id])
        members = (*filter(self._admission.may_link, group.members), *unknown)
        if is_new or (is_last and present and not set(members) <= set(before)):
            yield replace(group, members=members)

    def _event(self, event: changes.Event) -> Iterator[changes.Event]:
        named = self._known_part.named.get(event.id, set())

        def is_new(id_: str) -> bool:
            is_theirs = subject_in(id_) in self._admission.admitted
            return id_ not in named and (is_theirs or id_ in self._trial.dictionaries)

        used, made = (tuple(filter(is_new, ids)) for ids in (event.used, event.generated))
        if used or made:
            yield replace(event, used=used, generated=made)


class _PathAllocator:
    """Hands out the paths that are free once the subjects of one change have left theirs."""

    def __init__(self, lookups: Lookups, leaving: set[str], reads: set[str]) -> None:
        self._lookups = lookups
        self._leaving = leaving
        self._reads = reads
        self._claimed: dict[str, changes.Item | changes.Folder] = {}
        self._folders = {"": ""}

    def claim(self, placed: changes.Item | changes.Folder) -> str:
        for above in reversed(list(paths.ancestors(placed.path))):
            if above not in self._folders:
                self._folders[above] = self._free_path(above, (changes.Item,))
        path = self._free_path(placed.path, (changes.Item, changes.Folder))
        self._claimed[path] = placed
        return path

    def _free_path(self, wanted: str, obstacles: tuple[type, ...]) -> str:
        folder, name = self._folders[paths.parent(wanted)], paths.name(wanted)
        path, attempt = paths.join(folder, name), 0
        while isinstance(self._holder(path), obstacles):
            path, attempt = paths.join(folder, safe_name(name, attempt)), attempt + 1
        return path

    def _holder(self, path: str) -> changes.Item | changes.Folder | None:
        self._reads.add(conflict_keys.path(path))
        there = self._lookups.item_at(path) or self._lookups.folder_at(path)
        return self._claimed.get(path) or (
            there if there and there.id not in self._leaving else None
        )


def _conflict_error(what: str) -> ConflictError:
    return ConflictError(
        f"Another change has touched {what} meanwhile. All that was taken in is safe. Run the "
        "same command again."
    )
