"""Find the packages that a purge must replace, and what it would leave behind."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator

import msgspec

from preserve.describe.companions import SNAPSHOTS
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.staged_files import ids_from
from preserve.index.tombstones import harvested_path, path_digest
from preserve.log.entries import PackageRef
from preserve.log.survey import survey
from preserve.model import amounts, changes
from preserve.model.findings import Finding
from preserve.model.harvested import Harvested
from preserve.model.preservation_results import PurgeResult
from preserve.model.redaction import PurgeScope
from preserve.model.results import OnProgress, Progress
from preserve.preservation.file_sources import FileSources
from preserve.preservation.purge.selection import last_path
from preserve.system.threads import map_in_order

_BYTES_A_RECORD = 3000  # of METS, provenance and changes
_MOST_SOUGHT = 20  # looking for more ids in the bytes takes longer than parsing them
_THREADS = 2
_MOST_REMEMBERED = 12  # changes, so that a small purge need not work them out twice


def _names_an_omission(record: changes.Record) -> bool:
    return isinstance(record, changes.Omission) and bool(record.path)


class AffectedPackages:
    """The `packages` that a purge must replace, each with its entry's number.

    Every package is read. The catalogue knows where most things lie, and most is not enough here.
    """

    def __init__(self, scope: PurgeScope, sources: FileSources) -> None:
        self.scope = scope
        self.packages: dict[PackageRef, int] = {}
        self._sources = sources
        self._seen = 0
        self._rewritten: dict[PackageRef, changes.Change] = {}
        self._unnamed = 0
        self._space = 0
        self._touched: set[str] = set()
        self._files: dict[str, list[changes.PurgedFile]] = defaultdict(list)
        self._paths: dict[str, set[str]] = defaultdict(set)
        self._describing_files: set[str] = set()
        self._study_records: set[str] = set()  # in study databases

    def scan(self, catalogue: Catalogue, progress: OnProgress) -> None:
        """Read the packages that have not been read yet."""
        if not (self.scope.subjects or self.scope.run or self.scope.donors or self.scope.places):
            return
        packages = [row for row in catalogue.entries.after(self._seen) if row.is_in_force]
        looked = map_in_order(self._may_be_affected, ((row, row.ref) for row in packages), _THREADS)
        for done, (package, may_be_affected) in enumerate(looked):
            progress(Progress("Looking through the packages", done, len(packages)))
            if not may_be_affected:
                continue
            change = self._sources.change(package.ref)
            kept = self.scope.without(change, package.number)
            if kept != change:
                self.packages[package.ref] = package.number
                self._note(change, kept)
                if len(self.packages) <= _MOST_REMEMBERED:
                    self._rewritten[package.ref] = kept
        self._seen = catalogue.head.number

    def rewritten(self, package: PackageRef) -> changes.Change:
        """Return the change of a package's successor."""
        known = self._rewritten.pop(package, None)
        return known or self.scope.without(self._sources.change(package), self.packages[package])

    def _may_be_affected(self, package: PackageRef) -> bool:
        """Return False for a package whose records spell none of the ids that the purge goes by."""
        scope = self.scope
        ids = {*scope.subjects, *scope.innocent, *scope.linked, *scope.donors, scope.run} - {""}
        ids |= {"omission"} if scope.places else set()
        if len(ids) > _MOST_SOUGHT:
            return True
        lines = self._sources.lines(package)
        return any(msgspec.json.encode(id_)[1:-1] in lines for id_ in ids)

    def tombstones(self, reason: str, ever_public: Container[str]) -> list[changes.Tombstone]:
        """Return a tombstone for each subject that loses anything."""
        return [
            changes.Tombstone(
                subject,
                reason,
                files=tuple(self._files.get(subject, ())),
                paths=tuple(sorted(map(path_digest, self._paths.get(subject, ())))),
                partial=subject not in self.scope.subjects,
                public=subject in ever_public,
            )
            for subject in sorted(self._touched)
        ]

    def result(self, catalogue: Catalogue) -> PurgeResult:
        whole = self._touched & self.scope.subjects
        placed = {id_: path for id_ in self._touched if (path := last_path(catalogue, id_))}
        items = set(filter(catalogue.has_versions, placed))
        files = [file for files in self._files.values() for file in files]
        return PurgeResult(
            paths=sorted(placed[id_] for id_ in items),
            items=len(items & whole),
            folders=len((placed.keys() - items) & whole),
            harvested=sum(map(HarvestLookups(catalogue).has, whole)),
            files=len(files),
            size=sum(file.size for file in files),
            packages=len(self.packages),
            space_needed=self._space,
            donors=len(self.scope.donors),
            findings=list(self._left_behind(catalogue, files)),
        )

    def _note(self, change: changes.Change, kept: changes.Change) -> None:
        self._space += sum(file.size for file in changes.stored_files_in(kept.records))
        self._space += len(kept.records) * _BYTES_A_RECORD
        named = [sum(map(_names_an_omission, each.records)) for each in (change, kept)]
        self._unnamed += named[0] - named[1]
        staying: dict[str | None, list[changes.Record]] = defaultdict(list)
        for record in kept.records:
            staying[changes.subject_of(record)].append(record)
        for record in change.records:
            subject = changes.subject_of(record)
            is_concerned = subject in self.scope.subjects or subject in self.scope.innocent
            if subject and is_concerned and record not in staying[subject]:
                self._touched.add(subject)
                self._note_record(subject, record)

    def _note_record(self, subject: str, record: changes.Record) -> None:
        if isinstance(record, Harvested) and subject in self.scope.subjects:
            self._paths[subject].add(harvested_path(record.source, record.identifier))
        if isinstance(record, changes.StoredFile):
            self._files[subject].append(changes.PurgedFile(record.id, record.size, record.sha256))
        elif isinstance(record, changes.StudyLink):
            self._study_records.add(f"{record.study}: {record.module} {record.key}")
        elif subject not in self.scope.subjects:
            return
        elif isinstance(record, changes.Item | changes.Folder):
            origin = record.origin.path if isinstance(record, changes.Item) else record.origin
            self._paths[subject] |= {record.path, origin or record.path}
            if isinstance(record, changes.Item):  # so that ingest still knows its staging root
                self._paths[subject].add(record.origin.root)
        elif isinstance(record, changes.Description):
            self._describing_files.update(
                value.file for given in record.terms.values() for value in given
            )
            self._describing_files.add(record.sidecar.path if record.sidecar else "")
        elif isinstance(record, changes.Rights):
            self._describing_files.update(statement.file for statement in record.statements)

    def _left_behind(
        self, catalogue: Catalogue, files: list[changes.PurgedFile]
    ) -> Iterator[Finding]:
        def others(groups: Iterable[list[str]]) -> Iterator[str]:
            ids = {id_ for group in groups for id_ in group}
            found = (last_path(catalogue, id_) for id_ in ids - self._touched)
            return iter(sorted(filter(None, found)))

        if self._unnamed:
            names = amounts.count(self._unnamed, "name")
            message = f"This erases {names} from the record of what was left out, which stays out."
            yield Finding("left-out", "", message, "note")
        also = "It stays, unless you purge it too."
        digests = {file.sha256 for file in files if file.size}
        for path in others(map(catalogue.ids_ever_holding, digests)):
            yield Finding("stays", path, f"This item has the same content. {also}")
        for path in others(ids_from(catalogue, origin) for origin in self._describing_files - {""}):
            yield Finding("stays", path, f"This file describes what is purged. {also}")
        for record in sorted(self._study_records):
            message = "This record in a study database says the same. Change or delete it there."
            yield Finding("stays", record, message)
        for item in catalogue.items_within(SNAPSHOTS) if self._study_records else ():
            yield Finding("stays", item.path, f"This snapshot may hold such a record. {also}")
        ledger = catalogue.ledger()
        found = survey(catalogue.log, ledger)
        lost = [name for name in ledger.written_off if name in ledger.committed]
        message = "This package does not count, so it was not looked through. It may hold a copy."
        yield from (Finding("stays", name, message) for name in found.unknown + found.drafts + lost)
