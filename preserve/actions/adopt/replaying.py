"""Commit an export's changes one by one, each under its own header. A second run picks up."""

from collections.abc import Callable

from msgspec.structs import replace

from preserve.actions.adopt.admission import Admission
from preserve.actions.adopt.known import Known
from preserve.actions.adopt.news import News
from preserve.actions.adopt.rehearsal import Rehearsal
from preserve.actions.run import Proposal, Run
from preserve.actions.threads import in_threads
from preserve.index.lookups import Lookups
from preserve.index.touches import touches
from preserve.log.writer import Draft
from preserve.model import keys, paths
from preserve.model.changes import Folder, Header, HeldFile, Item, Record, held_in, subject_of
from preserve.model.errors import ConflictError
from preserve.model.findings import Finding
from preserve.model.standins import stand_in
from preserve.package.layout import object_name


class Replayer:
    """`since` is the last entry that the admission knew of."""

    def __init__(
        self, rehearsal: Rehearsal, admission: Admission, run: Run, since: int, jobs: int
    ) -> None:
        self._rehearsal = rehearsal
        self._admission = admission
        self._run = run
        self._catalogue = run.catalogue
        self._since = since
        self._jobs = jobs

    def replay(self, stored: Callable[[HeldFile], None]) -> list[Finding]:
        """Commit each change that is new here, and return what had to be kept private."""
        known, findings = Known(self._catalogue), []
        for name, change in self._rehearsal.received.changes():
            share = known.share_of(change.header.id)
            news = News(self._rehearsal, self._admission, self._catalogue, share)
            if not share.is_ours and (records := list(news.records(name, change))):
                draft = self._copy(held_in(records), stored)
                findings += self._commit(name, share.header or change.header, records, draft)
        return list(dict.fromkeys(findings))

    def _copy(self, files: list[HeldFile], stored: Callable[[HeldFile], None]) -> Draft | None:
        if not files:
            return None
        draft = self._run.writer.draft(self._catalogue.head, paths.collection(files[0].path))
        storage, received = self._catalogue.log.storage, self._rehearsal.received

        def copy(file: HeldFile) -> None:
            name = object_name(draft.name, file.stored)
            storage.write(name, received.content(file), file.modified_ns)

        for file, _ in in_threads(copy, files, lambda file: file.size, self._jobs):
            stored(file)
        return draft

    def _commit(
        self, name: str, header: Header, records: list[Record], draft: Draft | None
    ) -> list[Finding]:
        def propose(_: Header) -> Proposal:
            subjects = set(filter(None, map(subject_of, records)))
            self._check_untouched(subjects)
            reads = {
                key(id_) for id_ in subjects for key in (keys.state, keys.description, keys.rights)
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
        places = _Places(self._catalogue, {one.id for one in placed}, reads)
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


class _Places:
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
            path, attempt = paths.join(folder, stand_in(name, attempt)), attempt + 1
        return path

    def _holder(self, path: str) -> Item | Folder | None:
        self._reads.add(keys.path(path))
        there = self._lookups.item_at(path) or self._lookups.folder_at(path)
        return self._claimed.get(path) or (
            there if there and there.id not in self._leaving else None
        )


def _overtaken(what: str) -> ConflictError:
    return ConflictError(
        f"Another change has touched {what} meanwhile. All that was taken in is safe. Run the "
        "same command again."
    )
