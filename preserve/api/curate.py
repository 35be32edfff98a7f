"""The methods of `Archive` that curate records, exchange sheets and change the dictionary."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeAlias, get_args

from preserve.api.base import (
    ArchiveBase,
    StrPath,
    as_reference,
    as_target,
    as_targets,
    as_text,
    as_texts,
)
from preserve.index.catalogue import Catalogue
from preserve.index.viewer import Viewer
from preserve.model.changes import HarmKind, Item, SchemaChange
from preserve.model.errors import UsageError
from preserve.model.personal_data import FlaggedFile
from preserve.model.results import ChangeResult, Confirm, OnProgress, SchemaResult, default_progress
from preserve.model.scope import ALL_COLLECTIONS
from preserve.model.views import GroupInfo, SchemaVersion

if TYPE_CHECKING:
    from typing_extensions import TypeIs

    from preserve.commit.run import Job

Values: TypeAlias = Mapping[str, str | Iterable[str]]


def _is_single(given: object) -> "TypeIs[StrPath | None]":
    return given is None or isinstance(given, str | os.PathLike)


def _items(catalogue: Catalogue, references: tuple[str, ...]) -> list[Item]:
    from preserve.curate.scope import selected_items

    return selected_items(catalogue, ALL_COLLECTIONS, references) if references else []


class CurateMethods(ArchiveBase):
    """Curating. Each change is one run, which `undo` takes back. A `dry_run` writes nothing.

    A change that would show the public something first tells any `confirm` what, in `shown`.
    """

    def edit(
        self,
        path: StrPath | Iterable[StrPath],
        *,
        set: Values | None = None,
        add: Values | None = None,
        remove: Values | Iterable[str] = (),
        reset: Iterable[str] = (),
        recursive: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Change the record of an item, a folder or a group; if `recursive`, of its items instead.

        Given several ids or paths, such as those that a search found, it changes their items.
        `remove` takes terms, or terms with the values to remove. `reset` takes back all that
        curators have said of some terms, so that the other sources speak again.
        """
        from preserve.curate.edit import Instruction, edit

        removals = remove if isinstance(remove, Mapping) else dict.fromkeys(as_texts(remove), ())
        instructions = [
            *(Instruction("reset", term) for term in as_texts(reset)),
            *(Instruction("remove", term, as_texts(texts)) for term, texts in removals.items()),
            *(Instruction("set", term, as_texts(texts)) for term, texts in (set or {}).items()),
            *(Instruction("add", term, as_texts(texts)) for term, texts in (add or {}).items()),
        ]
        given = as_target(path) if _is_single(path) else as_targets(path)

        def command(job: "Job") -> ChangeResult:
            subjects = given if isinstance(given, str) else _items(job.catalogue, given)
            return edit(job, subjects, instructions, recursive)

        return self._change(command, agent, message, dry_run, on_progress)

    def create_group(
        self,
        title: str,
        members: Iterable[StrPath],
        *,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Make an ordered group. Its id is that of the result's differences."""
        from preserve.curate.group import create_group

        command = partial(create_group, title=as_text(title), members=as_targets(members))
        return self._change(command, agent, message, dry_run, on_progress)

    def change_group(
        self,
        group: str,
        *,
        add: Iterable[StrPath] = (),
        remove: Iterable[StrPath] = (),
        dissolve: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Put items at the end of a group, take them out, or dissolve it."""
        from preserve.curate.group import change_group

        reference, added, removed = as_target(group), as_targets(add), as_targets(remove)
        command = partial(
            change_group, reference=reference, add=added, remove=removed, dissolve=dissolve
        )
        return self._change(command, agent, message, dry_run, on_progress)

    def groups(self) -> Iterator[GroupInfo]:
        """Yield every group."""
        return self._stream(lambda lookups: map(Viewer(lookups).group, lookups.groups()))

    def move(
        self,
        source: StrPath,
        destination: StrPath,
        *,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Move an item or a folder to a path, or into a folder."""
        from preserve.curate.move import move

        command = partial(move, source=as_target(source), destination=as_target(destination))
        return self._change(command, agent, message, dry_run, on_progress)

    def publish(
        self,
        path: StrPath,
        *,
        original: bool | None = None,
        access_copy: bool = False,
        positions: bool = False,
        despite_access_rights: bool = False,
        renew: bool = False,
        record_only: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Confirm | None = None,
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Publish the present version of an item, or of each in a folder or group.

        With `access_copy`, that is offered and the original is kept back. A file that holds
        positions is offered only with `positions`. An `accessRights` value raises InputError,
        unless `despite_access_rights`. To `renew` is to publish again only what is published, in
        the same version. The records of described folders, or of the group, go with the items.
        With `record_only`, just the record of the folder or group that is named is published.
        What is newly offered is searched for personal data, and a flagged file waits to be cleared.
        """
        from preserve.curate.offers import PublishOptions
        from preserve.curate.publish import publish

        options = PublishOptions(
            original, positions, despite_access_rights, renew, access_copy, record_only
        )
        command = partial(publish, reference=as_target(path), options=options)
        return self._change(command, agent, message, dry_run, on_progress, confirm)

    def unpublish(
        self,
        path: StrPath,
        *,
        record_only: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Make an item private again, or a folder or group with all in it, or its `record_only`."""
        from preserve.curate.publish import unpublish

        command = partial(unpublish, reference=as_target(path), record_only=record_only)
        return self._change(command, agent, message, dry_run, on_progress)

    def restrict(
        self,
        path: StrPath,
        *,
        reason: str = "",
        until: str | None = None,
        lift: bool = False,
        recursive: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Confirm | None = None,
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Bar an item, or a folder and all below it, from the public; or `lift` that.

        With `until`, a lift takes effect after that day. A `recursive` one also ends the
        restrictions that lie on what a folder holds.
        """
        from preserve.curate.restrict import lift_restrictions, restrict

        references, why = [as_target(path)], as_text(reason)
        last_day = None if until is None else str(until)
        if lift:
            command = partial(
                lift_restrictions, references=references, until=last_day, recursive=recursive
            )
            return self._change(command, agent, message, dry_run, on_progress, confirm)
        command = partial(restrict, references=references, reason=why, until=last_day)
        return self._change(command, agent, message, dry_run, on_progress)

    def flagged(self, path: StrPath | None = None) -> list[FlaggedFile]:
        """Return the present and published files that are flagged for personal data, or cleared."""
        from preserve.index.personal_data import flagged_files

        reference = as_reference(path)
        return self._read(lambda lookups: flagged_files(lookups, Viewer(lookups).scope(reference)))

    def clear_flags(
        self,
        path: StrPath,
        *,
        reason: str,
        version: int | None = None,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Confirm | None = None,
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Let the public have what is published of the flagged files at or below a path.

        It clears each item's present version, or else one `version` of one item.
        """
        from preserve.curate.personal_data import clear_flags

        reference, why = as_target(path), as_text(reason)
        command = partial(clear_flags, reference=reference, reason=why, version=version)
        return self._change(command, agent, message, dry_run, on_progress, confirm)

    def undo(
        self,
        number: int,
        *,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Confirm | None = None,
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Take back the whole run that made a log entry."""
        from preserve.curate.undo import may_show_more, undo

        if confirm and not self._read(partial(may_show_more, number=number)):
            confirm = None
        command = partial(undo, number=number)
        return self._change(command, agent, message, dry_run, on_progress, confirm)

    def correct(
        self,
        harm: HarmKind,
        path: StrPath | None = None,
        *,
        change: int | None = None,
        intended: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Confirm | None = None,
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Put right one kind of harm that `doctor` finds, or record that it was `intended`."""
        from preserve.ingest.corrections.correct import correct

        if harm not in get_args(HarmKind):
            raise UsageError(f"{harm!r} is not one of {', '.join(get_args(HarmKind))}.")
        reference = None if path is None else as_reference(path)
        command = partial(correct, kind=harm, reference=reference, change=change, intended=intended)
        return self._change(command, agent, message, dry_run, on_progress, confirm)

    def export_sheet(
        self,
        path: StrPath | Iterable[StrPath] | None = None,
        *,
        to: StrPath,
        overwrite: bool = False,
    ) -> int:
        """Write a row for each folder and item at or below a path, or for the items of several.

        Returns how many.
        """
        from preserve.curate.sheet.exporter import export_sheet

        given = as_reference(path) if _is_single(path) else as_targets(path)

        def write(catalogue: Catalogue) -> int:
            viewer = Viewer(catalogue)
            rows = viewer.scope(given) if isinstance(given, str) else _items(catalogue, given)
            with default_progress() as progress:
                return export_sheet(catalogue, rows, os.fspath(to), overwrite, progress)

        return self._read(write)

    def export_zip(
        self, items: StrPath | Iterable[StrPath], *, to: StrPath, overwrite: bool = False
    ) -> int:
        """Write items' files, descriptions and checksums as a zip, whole or not at all.

        Returns how many files it holds.
        """
        from preserve.access.zip_download import write_zip

        given = as_targets(items)
        return self._read(
            lambda catalogue: write_zip(
                catalogue, _items(catalogue, given), os.fspath(to), overwrite
            )
        )

    def import_sheet(
        self,
        file: StrPath,
        *,
        encoding: str | None = None,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Apply the cells that were edited. One that someone else has changed too is an error."""
        from preserve.curate.sheet.importer import import_sheet

        command = partial(import_sheet, file=os.fspath(file), encoding=encoding or "")
        return self._change(command, agent, message, dry_run, on_progress)

    def schema(self, version: int | None = None) -> SchemaVersion:
        """Return a version of the dictionary, counting from 1; by default, the one in force."""
        from preserve.curate.schema.versions import schema_version

        return self._read(lambda catalogue: schema_version(catalogue, version))

    def schema_history(self) -> list[SchemaVersion]:
        """Return every version of the dictionary, oldest first."""
        from preserve.curate.schema.versions import schema_history

        return self._read(schema_history)

    def schema_diff(
        self, old: int | StrPath | None = None, new: int | StrPath | None = None
    ) -> list[SchemaChange]:
        """Compare two versions or files, one with the version in force, or else the last two."""
        from preserve.curate.schema.versions import schema_diff

        first, second = (os.fspath(v) if isinstance(v, os.PathLike) else v for v in (old, new))
        return self._read(lambda catalogue: schema_diff(catalogue, first, second))

    def apply_schema(
        self,
        file: StrPath,
        *,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Confirm | None = None,
        on_progress: OnProgress | None = None,
    ) -> SchemaResult:
        """Make a file the dictionary, and describe everything again under it.

        `confirm` is asked first if it would show positions or folders' values on public items.
        """
        from preserve.curate.schema.apply import apply_schema

        command = partial(apply_schema, file=os.fspath(file), confirm=confirm)
        return self._change(command, agent, message, dry_run, on_progress)
