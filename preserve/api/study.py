"""The methods of `Archive` that sync with study databases."""

import os
from collections.abc import Callable, Iterable
from typing import Literal, TypeAlias

from preserve.api.base import (
    ArchiveBase,
    StrPath,
    as_optional_path,
    as_reference,
    as_references,
    as_target,
    as_targets,
    ignore,
)
from preserve.model.errors import UsageError
from preserve.model.results import OnProgress
from preserve.model.study_results import StudyConnection, StudyCopy, StudyResult

Items: TypeAlias = StrPath | Iterable[StrPath]


class StudyMethods(ArchiveBase):
    """Study sync. `items` are items, folders or groups, and `study` a name; by default, all."""

    def init_study(self, url: StrPath) -> int:
        """Give an empty database, or a new SQLite file, ARK's tables. Returns how many."""
        from preserve.study.connect import init

        return init(os.fspath(url))

    def connect_study(
        self,
        name: str,
        url: StrPath,
        *,
        collections: Items = (),
        login: str | None = None,
        files: StrPath | None = None,
        file_address: str | None = None,
        settings: StrPath | None = None,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Callable[[str], bool] | None = None,
        on_progress: OnProgress | None = None,
    ) -> StudyConnection:
        """Keep a database's address on this machine, and map its fields in the dictionary.

        `confirm` is shown the proposed mapping. For a name that is mapped already, only the
        address and what else is given change.
        """
        from preserve.study.connect import ConnectOptions, connect

        files, settings = as_optional_path(files), as_optional_path(settings)
        options = ConnectOptions(
            os.fspath(url), as_targets(collections), login, files, settings, file_address
        )
        return self._change(
            lambda job: connect(job, name, options, confirm), agent, message, dry_run, on_progress
        )

    def study_status(
        self, items: Items = (), *, study: str | None = None, on_progress: OnProgress | None = None
    ) -> StudyResult:
        """Return every field that differs, with each conflict; for one item, all its fields."""
        from preserve.study.sync import SyncOptions, status

        options = SyncOptions(study, as_references(items))
        return self._change(lambda job: status(job, options), None, "", True, on_progress)

    def sync_study(
        self,
        items: Items = (),
        *,
        study: str | None = None,
        way: Literal["both", "push", "pull"] = "both",
        terms: Iterable[str] = (),
        force: bool = False,
        create: bool = False,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Callable[[str], bool] | None = None,
        confirm_sharing: Callable[[str], bool] | None = None,
        on_progress: OnProgress | None = None,
    ) -> StudyResult:
        """Let changes flow both ways, or one. `terms` may also name fields.

        With `force`, one way overwrites the other side's changes too. Where many values would be
        removed, it raises CancelledError unless `confirm` agrees to the warning. With `create`,
        `confirm_sharing` may refuse to have unpublished files put in ARK's folder.
        """
        from preserve.study.planning import SyncPolicy
        from preserve.study.sync import SyncOptions, sync

        if way not in ("both", "push", "pull") or (force and way == "both"):
            raise UsageError(
                'The way is "both", "push" or "pull"; with force, one of the last two.'
            )
        if create and way == "pull":
            raise UsageError("A pull makes no records.")
        policy = SyncPolicy(way, as_references(terms), "all" if force else "")
        options = SyncOptions(study, as_targets(items), policy, create, confirm, confirm_sharing)
        return self._change(lambda job: sync(job, options), agent, message, dry_run, on_progress)

    def resolve_study(
        self,
        items: Items = (),
        *,
        keep: Literal["archive", "study"],
        study: str | None = None,
        terms: Iterable[str] = (),
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Callable[[str], bool] | None = None,
        on_progress: OnProgress | None = None,
    ) -> StudyResult:
        """End conflicts by copying the side to `keep` over the other. Nothing else is touched."""
        from preserve.study.planning import SyncPolicy
        from preserve.study.sync import SyncOptions, sync

        if keep not in ("archive", "study"):
            raise UsageError(f'The side to keep is "archive" or "study", not "{keep}".')
        policy = SyncPolicy(
            "push" if keep == "archive" else "pull", as_references(terms), "conflicts"
        )
        options = SyncOptions(study, as_targets(items), policy, confirm=confirm)
        return self._change(lambda job: sync(job, options), agent, message, dry_run, on_progress)

    def link_study(
        self,
        item: StrPath,
        module: str,
        key: str,
        *,
        study: str | None = None,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> StudyResult:
        """Say which record is an item's, such as `sph` and `PZ_12`. The next sync merges them."""
        from preserve.study.manual_link import link

        reference, key = as_target(item), as_reference(key)
        return self._change(
            lambda job: link(job, study, reference, module, key), agent, message, False, on_progress
        )

    def write_study_history(
        self,
        items: Items = (),
        *,
        study: str | None = None,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> StudyResult:
        """Write a summary of each item's provenance into its record's history field."""
        from preserve.study.history import write_history
        from preserve.study.sync import SyncOptions

        options = SyncOptions(study, as_targets(items))
        return self._change(
            lambda job: write_history(job, options), agent, message, dry_run, on_progress
        )

    def snapshot_study(
        self,
        name: str | None = None,
        *,
        settings: StrPath | None = None,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> list[StudyCopy]:
        """Keep all the research tables of a database, or of each, as an item."""
        from preserve.study.snapshot import snapshots

        folder = as_optional_path(settings)
        return self._change(
            lambda job: snapshots(job, name, folder), agent, message, False, on_progress
        )

    def restore_study(
        self,
        name: str,
        *,
        to: StrPath,
        files: StrPath | None = None,
        settings: StrPath | None = None,
        on_progress: OnProgress | None = None,
    ) -> StudyCopy:
        """Build a database in an empty one, from its last snapshot and what was synced since."""
        from preserve.study.restore import StudyRestoreTargets, restore

        places = StudyRestoreTargets(
            os.fspath(to), as_optional_path(files), as_optional_path(settings)
        )
        return self._read(lambda catalogue: restore(catalogue, name, places, on_progress or ignore))
