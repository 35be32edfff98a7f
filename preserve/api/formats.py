"""The methods of `Archive` that check, identify and migrate stored files, and report on them."""

import os
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import partial
from typing import Literal

from preserve.api.base import ArchiveBase, StrPath, as_jobs, as_optional_target, as_target, as_text
from preserve.model.changes import Role
from preserve.model.findings import Finding
from preserve.model.format_results import (
    CheckResult,
    Duplicates,
    FormatHolding,
    FormatPolicy,
    MigrateResult,
    PolicyResult,
)
from preserve.model.results import ChangeResult, OnProgress


class FormatMethods(ArchiveBase):
    def check(
        self,
        path: StrPath | None = None,
        *,
        only: Literal["viruses", "formats", "personal-data"] | None = None,
        dry_run: bool = False,
        jobs: int | None = None,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> CheckResult:
        """Scan and validate every version and derivative at or below a path, as configured.

        It also flags those that hold personal data. A dry run checks them too, and records nothing.
        """
        from preserve.formats.check import check

        command = partial(check, reference=as_optional_target(path), only=only, jobs=as_jobs(jobs))
        return self._change(command, agent, message, dry_run, on_progress)

    def identify(
        self,
        path: StrPath | None = None,
        *,
        unread: bool = False,
        published: bool = False,
        dry_run: bool = False,
        jobs: int | None = None,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> ChangeResult:
        """Read every version at or below a path again, for its format and its embedded values.

        With `unread`, only those whose reading failed. A published version gains no values unless
        `published` says so. The result counts versions.
        """
        from preserve.commit.run import Job
        from preserve.formats.reidentify import reidentify
        from preserve.index.fixity import unread_within

        def work(job: Job) -> ChangeResult:
            only = {file.id for file in unread_within(job.catalogue, "")} if unread else None
            return reidentify(job, as_optional_target(path), as_jobs(jobs), published, only)

        return self._change(work, agent, message, dry_run, on_progress)

    def formats(self) -> list[FormatHolding]:
        """Return how many items have each format, the commonest first."""
        from preserve.reports.holdings import formats

        return self._count(formats)

    def shortcomings(self) -> Iterator[Finding]:
        """Yield each item that is `unidentified`, or has a `wrong-extension` or `term-missing`."""
        from preserve.reports.holdings import shortcomings

        return self._stream(shortcomings)

    def duplicates(self) -> Iterator[Duplicates]:
        """Yield the items that have the same content, those that take most room first."""
        from preserve.reports.holdings import duplicates

        return self._stream(duplicates)

    def attach(
        self,
        item: StrPath,
        file: StrPath,
        *,
        role: Role,
        note: str,
        agent: str | None = None,
        message: str = "",
    ) -> MigrateResult:
        """Keep a file as a "preservation" or "access" copy of an item's present version.

        `note` says how it was made.
        """
        from preserve.formats.migration.attach import attach

        command = partial(
            attach, reference=as_target(item), file=os.fspath(file), role=role, note=as_text(note)
        )
        return self._change(command, agent, message)

    def format_policy(self) -> FormatPolicy:
        """Return the kinds of format, and the copies that the policy owes or would owe."""
        from preserve.formats.policy.owed import format_policy

        return self._count(format_policy)

    def switch_format_policy(
        self, enabled: bool, *, dry_run: bool = False, agent: str | None = None, message: str = ""
    ) -> ChangeResult:
        """Switch the format policy on or off, in a new version of the dictionary."""
        from preserve.formats.policy.apply import switch_policy

        return self._change(partial(switch_policy, enabled=enabled), agent, message, dry_run)

    def apply_format_policy(
        self,
        *,
        budget: str | timedelta | None = None,
        retry: bool = False,
        dry_run: bool = False,
        jobs: int | None = None,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> PolicyResult:
        """Make the copies that the format policy owes, starting none once `budget` has passed.

        A file whose conversion has failed is left alone, unless `retry` is given.
        """
        from preserve.formats.policy.apply import apply_policy
        from preserve.preservation.audit_schedule import parse_duration

        end = None if budget is None else time.monotonic() + parse_duration(budget).total_seconds()
        command = partial(apply_policy, deadline=end, jobs=as_jobs(jobs), retry=retry)
        return self._change(command, agent, message, dry_run, on_progress)

    def migrate(
        self,
        path: StrPath,
        *,
        to: str,
        from_puid: str | Iterable[str] = (),
        role: Role = "",
        language: str = "",
        dry_run: bool = False,
        jobs: int | None = None,
        distributed: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> MigrateResult:
        """Give each item at or below a path a checked derivative in the format `to`.

        `from_puid` selects items by their PRONOM format. A file that fails is a finding, and
        does not stop the others. With `jobs=0` no worker process is used, so nothing stops an
        image that hangs its decoder. Without a `role`, a JPEG, PNG, MP3 or MP4 is an access copy,
        and any other a preservation copy. "ocr" recognises the text of scans, in English or in
        another `language` as Tesseract names it.
        """
        from preserve.formats.migration.migrate import migrate

        given = [from_puid] if isinstance(from_puid, str) else from_puid
        puids = [puid.strip().lower() for puid in given]
        reference, at_once = as_target(path), as_jobs(jobs, distributed)
        with self._remote_workers(distributed and not dry_run, on_progress) as workers:
            command = partial(
                migrate,
                reference=reference,
                to=to,
                puids=puids,
                jobs=at_once,
                elsewhere=workers,
                role=role,
                language=language,
            )
            return self._change(command, agent, message, dry_run, on_progress)
