"""Move, undo or reinstate in several packages, where one would fill the memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import ClassVar, Generic, TypeVar

from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import PACKAGE_SUBJECTS, Fill, Job, Run
from preserve.curate.reversal import Shifts
from preserve.index.lookups import Lookups
from preserve.model.errors import ConflictError
from preserve.model.garbage_collection import gc_paused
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


def split_move(lookups: Lookups, subjects: Collection[str]) -> list[list[str]]:
    """Return the packages of one entry in which these change their paths.

    The first is as `JointChange` asks. A master and its derivatives stay together, to be linked.
    """
    if len(subjects) <= PACKAGE_SUBJECTS:
        return [list(subjects)]
    packages, of_family = list[list[str]]([[], []]), dict[int, int]()
    twins = {item.id for item in lookups.items_at_folders()}
    for id_ in sorted(subjects, key=lambda id_: id_ not in twins):
        item = lookups.item(id_)
        number = len(packages) - 1 if item and id_ not in twins else 0
        if item and item.family:  # whose name starts with that of its collection
            number = of_family.setdefault(hash(item.family.partition("/")[2]), number)
        packages[number].append(id_)
        if len(packages[-1]) == PACKAGE_SUBJECTS:
            packages.append([])
    return list(filter(None, packages))


def joint_fills(
    job: Job, packages: Sequence[list[_T]], fill: Callable[[ProposalBuilder, list[_T]], None]
) -> list[Fill]:
    """Return the calls that fill the packages of one entry, and tell of their progress."""
    done = [0, *accumulate(map(len, packages))]

    def fill_package(number: int, proposal: ProposalBuilder) -> None:
        if len(packages) > 1:
            job.progress(Progress("Moving", done[number], done[-1]))
        with gc_paused():
            fill(proposal, packages[number])

    return [partial(fill_package, number) for number in range(len(packages))]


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

    def packages(self, part: list[_T], shifts: Shifts) -> Sequence[list[_T]]:
        """Return the packages of a part's entry, adding the `shifts` that they must all know."""
        return [part]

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
        busy, idle = [], 0

        def attempt(proposal: ProposalBuilder, package: list[_T]) -> None:
            self.begin(proposal)
            count = len(proposal.records)
            blocked.update(self.work(proposal, package, shifts))
            has_work.append(len(proposal.records) > count)

        with replace(self.job, dry_run=True).start_run() as run:
            for part in self._with_progress("Checking", parts):
                has_work, unchanged = list[bool](), run.result.unchanged
                fills = joint_fills(self.job, self.packages(part, shifts), attempt)
                run.commit_packages(self.KIND, self.DESCRIBING, fills.copy)
                if any(has_work):
                    busy.append(part)
                else:
                    idle += run.result.unchanged - unchanged
        if error := self.refusal(blocked):
            raise error
        return run.result, busy, idle

    def _commit(self, parts: list[list[_T]], run: Run) -> None:
        def plan(part: list[_T]) -> list[Fill]:
            shifts: Shifts = {}
            blocked: dict[str, str] = {}
            packages = self.packages(part, shifts)

            def attempt(proposal: ProposalBuilder, package: list[_T]) -> None:
                self.begin(proposal)
                blocked.update(self.work(proposal, package, shifts))
                if package is not packages[-1]:
                    return
                if error := self.refusal(blocked):
                    if part is parts[0]:
                        raise error
                    message = f"Another command came between, so only a part was done. {error}"
                    raise ConflictError(message, error.findings)
                if part is parts[-1]:
                    self.end(proposal)

            return joint_fills(self.job, packages, attempt)

        for part in self._with_progress("Working", parts):
            run.commit_packages(self.KIND, self.DESCRIBING, partial(plan, part))

    def _with_progress(self, stage: str, parts: list[list[_T]]) -> Iterator[list[_T]]:
        done, total = 0, sum(map(len, parts))
        for part in parts:
            if len(parts) > 1:
                self.job.progress(Progress(stage, done, total))
            yield part
            done += len(part)
