"""The methods of `Archive` that check and report on stored files."""

from collections.abc import Iterator
from typing import Literal

from preserve.api.access import Located, Place, as_jobs, as_optional_target, ask, ask_each
from preserve.model.findings import Finding
from preserve.model.holdings import CheckResult, Duplicates, FormatHolding
from preserve.model.results import ChangeResult, OnProgress


class Checking(Located):
    """Virus checks, validation, identification, and reports on the holdings."""

    def check(
        self,
        path: Place | None = None,
        *,
        only: Literal["viruses", "formats"] | None = None,
        dry_run: bool = False,
        jobs: int | None = None,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> CheckResult:
        """Scan and validate every version and derivative at or below a path, as configured.

        A dry run checks them too, and records nothing.
        """
        from preserve.actions.checks.check import check

        return self._change(
            lambda job: check(job, as_optional_target(path), only, as_jobs(jobs)),
            *(agent, message, dry_run, on_progress),
        )

    def identify(
        self,
        path: Place | None = None,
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
        from preserve.actions.checks.identify import identify_again
        from preserve.actions.curate.curation import Job
        from preserve.index.unread import unread_within

        def work(job: Job) -> ChangeResult:
            only = {file.id for file in unread_within(job.catalogue, "")} if unread else None
            return identify_again(job, as_optional_target(path), as_jobs(jobs), published, only)

        return self._change(work, agent, message, dry_run, on_progress)

    def formats(self) -> list[FormatHolding]:
        """How many items have each format, the commonest first."""
        from preserve.actions.holdings import formats

        return ask(self._storage, formats)

    def shortcomings(self) -> Iterator[Finding]:
        """Each item that is `unidentified`, has a `wrong-extension`, or has a `term-missing`."""
        from preserve.actions.holdings import shortcomings

        return ask_each(self._storage, shortcomings)

    def duplicates(self) -> Iterator[Duplicates]:
        """The items that have the same content, those that take up the most room first."""
        from preserve.actions.holdings import duplicates

        return ask_each(self._storage, duplicates)
