"""A purge from end to end: find, ask, write successors, commit, and only then delete."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Literal

from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Job, Run, refuse_if_damaged, start_run
from preserve.graph.triple_store.configured import configured_triple_store
from preserve.index.catalogue import Catalogue
from preserve.index.erasure import erase_purged
from preserve.index.oai.writer import open_oai_index
from preserve.index.public import ever_offered
from preserve.log.cleanup import may_delete
from preserve.log.entries import PackageRef, Succession
from preserve.log.survey import survey
from preserve.log.writer import Disposal
from preserve.model import amounts, conflict_keys, ids
from preserve.model.changes import Event, Header, StoredFile, Tombstone, stored_files_in
from preserve.model.errors import (
    CancelledError,
    ConflictError,
    DamageError,
    InputError,
    StorageError,
    UsageError,
)
from preserve.model.findings import Finding
from preserve.model.preservation_results import PurgeResult
from preserve.model.redaction import PurgeScope
from preserve.model.results import Progress
from preserve.model.text import clean
from preserve.package import layout
from preserve.package.read import is_sound
from preserve.package.seal import seal
from preserve.preservation.file_sources import FileSources, NoGoodCopyError
from preserve.preservation.purge import remains, selection
from preserve.preservation.purge.affected_packages import AffectedPackages
from preserve.preservation.purge.selection import links_to_purge
from preserve.preservation.recovery import sources_for
from preserve.storage.batch import WriteBatch, write_batch
from preserve.storage.disk import DiskStorage
from preserve.storage.overlap import map_requests
from preserve.system.process_pool import TASKS_FOLDER
from preserve.system.threads import map_files


def purge(
    job: Job, target: str | int, reason: str, confirm: Callable[[PurgeResult], bool], jobs: int
) -> PurgeResult:
    """Destroy what `target` names: an id, a path, or the number of an undone entry."""
    if not (reason := clean(reason)):
        raise UsageError("Give the reason for the purge with --reason. It stays in the archive.")
    catalogue = job.catalogue
    refuse_if_damaged(catalogue, catalogue.damage())
    with contextlib.nullcontext() if job.dry_run else start_run(catalogue, job.author) as run:
        work = _Purge(job, target, reason, jobs)
        result = work.affected.result(catalogue)
        result.dry_run = job.dry_run
        here = catalogue.log.storage.location
        replicas = [copy for copy in catalogue.copies() if copy.role == "replica"]
        for place in (here, *(copy.location for copy in replicas)):
            result.findings += remains.old_versions_to_expect(place)
        if not work.affected.packages:
            message = "This has been purged, or has nothing that a purge would take."
            result.findings = [Finding("already-purged", "", message, "note")]
        elif run:
            _require_permission(job, work.affected.packages)
            _require_room(job, result)
            if not confirm(result):
                raise CancelledError("Stopped. Nothing was purged.")
            run.commit("purge", lambda header: work.propose(run, header))
            run.tidy()
            result.findings += work.findings
            result.entries = run.entries
        if run:
            result.findings += _unfinished(job) + _delete_tasks_folder(job)
            result.findings += remains.left_in_irods(here)
            result.findings += remains.old_versions_left(here, catalogue.ledger().replaced)
            result.findings += _forget_cache(catalogue)
            result.findings += _forget_outside_graph(job)
    result.findings += run.result.findings if run else ()
    names = ", ".join(copy.name for copy in replicas)
    if names and work.affected.packages:
        message = f"The replicas ({names}) keep it until the next 'preserve replicate'."
        result.findings.append(Finding("replicas-behind", "", message))
    return result


class _Purge:
    def __init__(self, job: Job, target: str | int, reason: str, jobs: int) -> None:
        self.findings: list[Finding] = []
        self._job = job
        self._target = target
        self._reason = reason
        self._jobs = jobs
        self._revision = job.catalogue.last_revision()
        self._sources: FileSources = sources_for(job.catalogue)
        self._successors: dict[PackageRef, Succession] = {}
        self.affected = AffectedPackages(self._select(), self._sources)
        self.affected.scan(job.catalogue, job.progress)

    def propose(self, run: Run, header: Header) -> Proposal:
        """Write the successors, which outlast a lost race, and return the tombstones."""
        catalogue, affected = self._job.catalogue, self.affected
        if catalogue.last_revision() != self._revision or self._select() != affected.scope:
            raise ConflictError(
                "Another command changed what was to be purged, so nothing was. Run this one again."
            )
        affected.scan(catalogue, self._job.progress)
        for package in affected.packages:
            if package not in self._successors:
                self._successors[package] = self._write_successor(run, package)
        tombstones = affected.tombstones(self._reason, self._ever_public())
        subjects = tuple(tombstone.subject for tombstone in tombstones)
        detail = f"Purged these, by replacing {amounts.count(len(self._successors), 'package')}."
        time, reason = header.time, self._reason
        event = Event(ids.new_urn(), "del", time, time, "passed", detail, reason, used=subjects)
        disposal = Disposal(replaced=tuple(self._successors.values()))
        return Proposal([*tombstones, event], self._reads(tombstones), disposal)

    def _select(self) -> PurgeScope:
        catalogue = self._job.catalogue
        if isinstance(self._target, int):
            scope = selection.of_run(catalogue, self._target, self._job.progress)
        else:
            scope = selection.at_path(catalogue, self._target)
        places = selection.places_to_purge(catalogue, scope)
        return replace(scope, linked=links_to_purge(catalogue, scope), places=places)

    def _ever_public(self) -> set[str]:
        """Return the subjects that were ever public, whose deletion harvesters must be told of."""
        catalogue, scope = self._job.catalogue, self.affected.scope
        offered = ever_offered(catalogue, (*scope.subjects, *scope.innocent))
        if not offered:
            return set()
        with catalogue.snapshot(), open_oai_index(catalogue, self._job.progress) as oai_index:
            return {id_ for id_ in offered if oai_index.entry(id_)}

    def _reads(self, tombstones: list[Tombstone]) -> set[str]:
        reads = {conflict_keys.DICTIONARY, conflict_keys.LINKS}
        for subject in (tombstone.subject for tombstone in tombstones):
            reads |= conflict_keys.all_about(subject)
            if folder := self._job.catalogue.folder(subject):
                reads.add(conflict_keys.contents(folder.path))
        return reads

    def _write_successor(self, run: Run, package: PackageRef) -> Succession:
        storage = self._job.catalogue.log.storage
        change = self.affected.rewritten(package)
        name = run.writer.draft_successor(self._job.catalogue.head, package.name).name
        files, batch = stored_files_in(change.records), write_batch(storage)
        copied = map_files(
            storage,
            lambda file: self._link(package, name, file) or self._copy(package, name, file, batch),
            files,
            lambda file: file.size,
            self._jobs,
        )
        good = []
        for done, (file, outcome) in enumerate(copied, 1):
            self._job.progress(Progress("Rewriting a package", done, len(files)))
            if outcome == "copied":
                good.append(file)
            elif outcome == "damaged":
                message = "This other file is damaged, and stays so. Run 'preserve repair'."
                self.findings.append(Finding("damaged", file.path, message))
        batch.finish()
        successor = PackageRef(name, package.kind, seal(storage, name, change))
        storage.carry_over(package.name, name)
        # The old package is about to go, and with it the only other copy of these files.
        digests = self._sources.manifest(successor)
        objects = {f"{layout.OBJECTS}/{file.stored}" for file in files}
        names = digests.keys() - objects | {f"{layout.OBJECTS}/{file.stored}" for file in good}

        def read_back(inside: str) -> None:
            storage.verify(f"{name}/{inside}", digests[inside], uncached=True)

        list(map_requests(storage, read_back, names))
        return Succession(package.name, name, successor.digest)

    def _link(self, package: PackageRef, successor: str, file: StoredFile) -> Literal["linked", ""]:
        """Share a sound file with a successor, which spares writing it and freeing the old one."""
        storage = self._job.catalogue.log.storage
        old, new = (layout.object_name(name, file.stored) for name in (package.name, successor))
        if isinstance(storage, DiskStorage) and storage.link(old, new):
            if is_sound(storage, new, file.sha256, uncached=True):
                return "linked"
            storage.delete(new)  # or copying would write into the old package's file
        return ""

    def _copy(
        self, package: PackageRef, successor: str, file: StoredFile, batch: WriteBatch
    ) -> Literal["copied", "damaged"]:
        """Copy a file to a successor.

        One that no copy has right goes over as it is, so as not to hold the purge up.
        """
        storage = self._job.catalogue.log.storage
        target, time = layout.object_name(successor, file.stored), file.modified_ns
        try:
            self._sources.deliver_file(
                package.name, file, lambda data: batch.write(target, data, time)
            )
        except NoGoodCopyError:
            try:
                batch.write(target, storage.read(layout.object_name(package.name, file.stored)))
            except DamageError:
                storage.delete(target)
            return "damaged"
        return "copied"


def _forget_cache(catalogue: Catalogue) -> list[Finding]:
    folder = catalogue.cache_folder
    message = (
        f"Some index files in {folder} are in use, perhaps by a query, and may describe what was "
        "purged. The first command after it has ended cleans them."
    )
    return [] if erase_purged(folder, catalogue, again=True) else [Finding("stays", "", message)]


def _delete_tasks_folder(job: Job) -> list[Finding]:
    """Delete the checkpoints of the catalogue, and what workers have handed in."""
    try:
        job.catalogue.log.storage.delete(TASKS_FOLDER)
    except StorageError as error:
        message = f"{error} It may describe what was purged. Run the same purge again later."
        return [Finding("purge-unfinished", TASKS_FOLDER, message, "error")]
    return []


def _forget_outside_graph(job: Job) -> list[Finding]:
    try:
        if mirror := configured_triple_store(job.catalogue.log):
            mirror.clear()
    except (InputError, StorageError) as error:
        message = f"{error} It holds what was purged until then: run 'preserve rebuild --graph'."
        return [Finding("stays", "", message)]
    return []


def _require_permission(job: Job, packages: Iterable[PackageRef]) -> None:
    storage = job.catalogue.log.storage
    if closed := [package.name for package in packages if not may_delete(storage, package.name)]:
        raise StorageError(
            f"This account may not delete {closed[0]} in the archive at {storage.location}, so "
            "nothing was purged. Run the purge from the account that stored it, or have that "
            "account give yours permission to write in the whole archive."
        )


def _unfinished(job: Job) -> list[Finding]:
    message = (
        "This package holds what was purged, and could not be deleted. Close any program that has "
        "its files open, and run the same purge from an account that may delete it. If it still "
        "stays, run 'preserve repair'."
    )
    left = survey(job.catalogue.log, job.catalogue.ledger()).replaced
    return [Finding("purge-unfinished", name, message, "error") for name in left]


def _require_room(job: Job, result: PurgeResult) -> None:
    free = job.catalogue.log.storage.free_space()
    if free is not None and free < result.space_needed:
        raise StorageError(
            f"A purge rewrites the packages concerned before it deletes them. That needs about "
            f"{amounts.size(result.space_needed)}, and {amounts.size(free)} is free. Nothing was "
            "purged. Free some space, and try again."
        )
