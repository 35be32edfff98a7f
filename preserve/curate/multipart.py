"""Undo or reinstate in several packages, where one would fill the memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar, Generic, TypeVar

from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import PACKAGE_SUBJECTS, Job, Run
from preserve.curate.reversal import Shifts
from preserve.model.errors import ConflictError
from preserve.model.results import ChangeResult, Progress
from preserve.system.threads import batches

_T = TypeVar("_T")


def split_into_parts(*kinds: Sequence[_T], whole: Sequence[_T] = ()) -> list[list[_T]]:
    """Return one part if all fit. Else keep the kinds apart, in order, with `whole` uncut."""
    if sum(map(len, kinds)) <= PACKAGE_SUBJECTS:
        return [[thing for kind in kinds for thing in kind]]
    parts: list[list[_T]] = []
    for kind in filter(None, kinds):
        parts += [list(kind)] if kind is whole else batches(kind, lambda _: 0, PACKAGE_SUBJECTS)
    return parts


class MultipartReversal(ABC, Generic[_T]):
    """A reversal in parts. Several get a dry run first, so that a refusal precedes any writing.

    A part that has been done must find nothing to do, for then the same command finishes a run
    that was stopped.
    """

    KIND: ClassVar[str]
    DESCRIBING: ClassVar[str]

    def __init__(self, job: Job) -> None:
        self.job = job

    def begin(self, proposal: ProposalBuilder) -> None:
        """Propose what every part depends on. It is called for each, and acts in the first."""

    @abstractmethod
    def work(self, proposal: ProposalBuilder, part: list[_T], shifts: Shifts) -> dict[str, str]:
        """Write a part's records. Returns, by id, why some things cannot be put back."""

    @abstractmethod
    def refusal(self, blocked: dict[str, str]) -> ConflictError | None:
        """Return the error for these and any other obstacles, if there are any."""

    def end(self, proposal: ProposalBuilder) -> None:
        """Propose what belongs only in the last part."""

    def execute(self, parts: list[list[_T]]) -> ChangeResult:
        unchanged = 0
        if len(parts) > 1:
            trial, busy, unchanged = self._dry_run(parts)
            if self.job.dry_run and busy:
                return trial
            del trial  # it may list a million differences
            parts = busy or [[]]
        with self.job.start_run() as run:
            self._commit(parts, run)
        run.result.unchanged += unchanged
        return run.result

    def _dry_run(self, parts: list[list[_T]]) -> tuple[ChangeResult, list[list[_T]], int]:
        """Return the result, the parts with work to do, and the others' count of subjects."""
        shifts: Shifts = {}
        blocked: dict[str, str] = {}
        busy, idle = [], []

        def attempt(part: list[_T], proposal: ProposalBuilder) -> None:
            self.begin(proposal)
            count = len(proposal.records)
            blocked.update(self.work(proposal, part, shifts))
            if len(proposal.records) > count:
                busy.append(part)
            else:
                idle.append(proposal.tally.unchanged)

        with replace(self.job, dry_run=True).start_run() as run:
            for part in self._with_progress("Checking", parts):
                run.commit_package(self.KIND, self.DESCRIBING, partial(attempt, part))
        if error := self.refusal(blocked):
            raise error
        return run.result, busy, sum(idle)

    def _commit(self, parts: list[list[_T]], run: Run) -> None:
        def attempt(part: list[_T], proposal: ProposalBuilder) -> None:
            self.begin(proposal)
            if error := self.refusal(self.work(proposal, part, {})):
                if part is parts[0]:
                    raise error
                message = f"Another command came between, so only a part was done. {error}"
                raise ConflictError(message, error.findings)
            if part is parts[-1]:
                self.end(proposal)

        for part in self._with_progress("Working", parts):
            run.commit_package(self.KIND, self.DESCRIBING, partial(attempt, part))

    def _with_progress(self, stage: str, parts: list[list[_T]]) -> Iterator[list[_T]]:
        done, total = 0, sum(map(len, parts))
        for part in parts:
            if len(parts) > 1:
                self.job.progress(Progress(stage, done, total))
            yield part
            done += len(part)
