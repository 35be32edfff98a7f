"""An export from end to end: choose, describe, ask, copy, log, and only then deliver."""

import os
import shutil
from collections.abc import Callable
from typing import Literal

from msgspec import Struct
from msgspec.structs import fields, replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, refuse_if_clock_leapt, refuse_if_damaged, start_run
from preserve.curate.subjects import items_named
from preserve.export.archivematica import ArchivematicaLayout
from preserve.export.bag import BagLayout
from preserve.export.contents import ExportContents, FullContents, PublicContents
from preserve.export.destination import check_destination, move_into_place, working_folder
from preserve.export.label import FORMAT, ExportLabel
from preserve.export.packing import Form, fill_folder, pack
from preserve.export.volumes import PayloadFile, VolumeDraft, VolumeLayout, draft_volumes
from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.index.clock_check import earliest_next_time
from preserve.index.public import PublicProjection
from preserve.index.tombstones import TombstoneLookups
from preserve.index.viewer import Viewer
from preserve.model import amounts, conflict_keys, ids, paths
from preserve.model.changes import Event, Header
from preserve.model.errors import (
    CancelledError,
    ConflictError,
    InputError,
    NotFoundError,
    StorageError,
)
from preserve.model.export_results import Disclosure, ExportResult, Volume
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress
from preserve.model.safe_names import SafeNamer
from preserve.storage.durability import Syncer
from preserve.storage.native import native_path, nearest_existing


class _ExportRecorder:
    """The `header` and `event` are made first, because the export holds them too."""

    def __init__(
        self, catalogue: Catalogue, author: Author, recipient: str, published_only: bool
    ) -> None:
        self.recipient = Author.of(author.agent, recipient).message
        what = "what is public" if published_only else "files, descriptions and history"
        detail = f"Handed {what} to {self.recipient}."
        self._author = replace(author, message=f"{detail} {author.message}".strip())
        self._log = catalogue.log
        self._published_only = published_only
        self.header = self._author.header(ids.new_token(), "export", earliest_next_time(catalogue))
        time = self.header.time
        self.event = Event(ids.new_urn(), "exp", time, time, "passed", detail)

    def check_writable(self) -> None:
        """Fail now, and not after hours of copying, where the archive can take no entry."""
        with open_catalogue(self._log) as catalogue, start_run(catalogue, self._author) as run:
            refuse_if_clock_leapt(catalogue)
            run.writer.discard(run.writer.draft(catalogue.head))

    def record(self, items: list[str]) -> list[int]:
        """Commit, unless an item was taken out, or from the public, while it was being copied."""
        with open_catalogue(self._log) as catalogue, start_run(catalogue, self._author) as run:

            def propose(_: Header) -> Proposal:
                still = PublicProjection(catalogue).item if self._published_only else catalogue.item
                if not all(map(still, items)):
                    raise ConflictError(
                        "An item was withdrawn or made private while it was being exported, so "
                        "nothing was exported. Run the same command again."
                    )
                event = replace(self.event, used=tuple(items))
                return Proposal([event], set(map(conflict_keys.state, items)), header=self.header)

            run.commit("export", propose)
            return run.entries


class ExportOptions(Struct, frozen=True, kw_only=True):
    """What to export, where to, and how."""

    reference: str
    to: str
    recipient: str
    layout: Literal["bag", "archivematica"]
    form: Form
    published_only: bool
    volume_size: int | None
    dry_run: bool
    jobs: int

    @property
    def is_the_folder(self) -> bool:
        """Whether the export is the destination itself, and does not lie in it."""
        return self.form == "folder" and self.volume_size is None


def export(
    catalogue: Catalogue,
    asked: ExportOptions,
    author: Author,
    confirm: Callable[[ExportResult], bool],
    progress: OnProgress,
) -> ExportResult:
    """Export one state of the archive, which the catalogue must be holding still."""
    refuse_if_damaged(catalogue, catalogue.damage())
    scope = Viewer(catalogue).scope(asked.reference)
    items, notes = items_named(catalogue, asked.reference)
    destination = check_destination(asked.to, asked.is_the_folder)
    logbook = _ExportRecorder(
        catalogue, author, asked.recipient or destination, asked.published_only
    )
    contents: ExportContents = (
        PublicContents(catalogue, items, logbook.header)
        if asked.published_only
        else FullContents(catalogue, scope, items, logbook.header, logbook.event)
    )
    if not contents.items:
        where = paths.printable(scope) or "the archive"
        raise NotFoundError(
            f"There is nothing public in {where} to export. Publish it first, or leave out "
            "--published-only."
            if items
            else f"There is no item in {where} to export."
        )
    work = _Export(catalogue, scope, asked, contents, destination)
    result = work.result
    result.not_public = len(items) - len(contents.items)
    result.findings += notes
    result.recipient = logbook.recipient
    if not asked.dry_run:
        logbook.check_writable()
    with working_folder(destination, asked.dry_run, asked.published_only) as bench:
        work.describe(bench, progress)
        if asked.dry_run:
            return result
        if not confirm(result):
            raise CancelledError("Stopped. Nothing was exported.")
        finished = work.copy(bench, progress)
        # First, so that a crash can leave a log that says too much, but never too little.
        result.entries = logbook.record(contents.items)
        move_into_place(finished, destination, work.layout.last, asked.published_only)
    return result


class _Export:
    def __init__(
        self,
        catalogue: Catalogue,
        scope: str,
        asked: ExportOptions,
        contents: ExportContents,
        destination: str,
    ) -> None:
        self._log = catalogue.log
        self._scope = scope
        self._asked = asked
        self._contents = contents
        self._destination = destination
        self._parcels: dict[str, VolumeDraft] = {}  # by the name of the volume
        self.layout: VolumeLayout = BagLayout() if asked.layout == "bag" else ArchivematicaLayout()

        self.result = ExportResult(
            items=len(contents.items),
            withdrawn=TombstoneLookups(catalogue).count_withdrawn_items(scope),
            private=Disclosure(),
            findings=catalogue.losses(),
            dry_run=asked.dry_run,
        )

    def describe(self, bench: str, progress: OnProgress) -> None:
        """Write all but the files, and say what the export will be."""
        result, asked = self.result, self._asked
        described = list(
            draft_volumes(self._contents, self.layout, asked.volume_size, bench, progress)
        )
        for number, (parcel, findings) in enumerate(described, 1):
            label = self._label(parcel, number, len(described))
            name = self._name(label)
            place = (
                self._destination if asked.is_the_folder else native_path(self._destination, name)
            )
            if not asked.is_the_folder and os.path.lexists(place):
                raise InputError(f"{place} is already there. Move it, or give another folder.")
            self._parcels[name] = parcel
            result.volumes.append(Volume(paths.from_os(place), label.items, parcel.size()))
            result.files += len(parcel.cargo)
            result.size += sum(cargo.size for cargo in parcel.cargo.values())
            result.findings += findings
            _add(result.private, parcel.private)
            self.layout.finish(parcel, label)
        if lacking := sum(parcel.without_file for parcel in self._parcels.values()):
            message = (
                f"The original of {amounts.count(lacking, 'public item')} is not offered, so only "
                "the description goes. To offer it: preserve publish PATH --original (and "
                "--positions, if it holds any)"
            )
            result.findings.append(Finding("not-offered", self._scope, message))
        self._check_room()

    def copy(self, bench: str, progress: OnProgress) -> str:
        """Complete every volume, durably. Returns the folder that holds what is to be delivered."""
        storage, objects, asked = self._log.storage, self.layout.objects, self._asked
        finished, syncer = os.path.join(bench, "finished"), Syncer(bench)
        os.mkdir(finished)
        reached = Progress("Exporting", 0, self.result.files, 0, self.result.size)

        def done(cargo: PayloadFile) -> None:
            nonlocal reached
            reached = replace(reached, files=reached.files + 1, size=reached.size + cargo.size)
            progress(reached)

        for name, parcel in self._parcels.items():
            volume = native_path(finished, name)
            if asked.form == "folder":
                fill_folder(storage, parcel, objects, asked.jobs, done)
                os.rename(parcel.folder, volume)
            else:
                pack(storage, parcel, objects, volume, done)
                shutil.rmtree(parcel.folder)
        syncer.sync_tree(finished)
        return volume if asked.is_the_folder else finished

    def _label(self, parcel: VolumeDraft, number: int, count: int) -> ExportLabel:
        header = self._contents.handover.header
        return ExportLabel(
            format=FORMAT,
            id=header.id,
            archive=self._log.identity.id,
            time=header.time,
            path=self._scope,
            volume=number,
            volumes=count,
            items=len(parcel.part.items),
            published_only=self._asked.published_only,
            private=parcel.private,
        )

    def _name(self, label: ExportLabel) -> str:
        stem = SafeNamer().file(paths.name(self._scope)[:40].lstrip(".") or "archive")
        name = f"{stem}-{label.time[:10]}"
        if self._asked.volume_size:
            name += f"-{label.volume:0{len(str(label.volumes))}}-of-{label.volumes}"
        return name if self._asked.form == "folder" else f"{name}.{self._asked.form}"

    def _check_room(self) -> None:
        needed = sum(volume.size for volume in self.result.volumes)
        free = shutil.disk_usage(nearest_existing(self._destination)).free
        if needed > free:
            message = (
                f"There is not enough room: this needs about {amounts.size(needed)}, and the disk "
                f"of {self._destination} has {amounts.size(free)} free. Give another with --to."
            )
            if not self._asked.dry_run:
                raise StorageError(message)
            self.result.findings.append(Finding("no-room", "", message, "error"))


def _add(total: Disclosure, one: Disclosure) -> None:
    """Volumes share most of their changes, so the longest history stands for all."""
    for name in {field.name for field in fields(Disclosure)} - {"changes", "people"}:
        setattr(total, name, getattr(total, name) + getattr(one, name))
    total.changes = max(total.changes, one.changes)
    total.people = sorted({*total.people, *one.people})
