"""How every method of `Archive` reaches the catalogue: afresh, and again if it was spoilt."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from preserve.commit.hooks import RUN_HOOKS, RunHook
from preserve.index.catalogue import Catalogue, CorruptCacheError, open_catalogue
from preserve.log.chain import Log
from preserve.model import paths
from preserve.model.errors import UsageError
from preserve.model.results import ChangeResult, Confirm, OnProgress
from preserve.storage.protocol import Storage

if TYPE_CHECKING:
    from preserve.commit.run import Job
    from preserve.workers.dispatcher import Dispatcher

_T = TypeVar("_T")

StrPath: TypeAlias = str | os.PathLike[str]


def _recall_study_files(catalogue: Catalogue, run: str) -> RunHook:
    from preserve.study.file_recall import FileRecallHook

    return FileRecallHook(catalogue, run)


RUN_HOOKS.append(_recall_study_files)


def retry_if_cache_corrupt(work: Callable[[], _T]) -> _T:
    """A damaged catalogue is thrown away when it is met, so a second try rebuilds it."""
    try:
        return work()
    except CorruptCacheError:
        return work()


def with_catalogue(storage: Storage, work: Callable[[Catalogue], _T]) -> _T:
    """Work that may commit, and so needs a catalogue that moves on with the log."""

    def attempt() -> _T:
        with open_catalogue(Log.open(storage)) as catalogue:
            return work(catalogue)

    return retry_if_cache_corrupt(attempt)


def read_catalogue(storage: Storage, question: Callable[[Catalogue], _T]) -> _T:
    """One answer, from one state of the archive."""
    (answer,) = stream_catalogue(storage, lambda catalogue: iter([question(catalogue)]))
    return answer


def stream_catalogue(
    storage: Storage, question: Callable[[Catalogue], Iterator[_T]]
) -> Iterator[_T]:
    """Many answers, as they are needed. A wrong question is refused now, not at the first one."""
    answers = _answers(storage, question)
    return itertools.chain(list(itertools.islice(answers, 1)), answers)


def _answers(storage: Storage, question: Callable[[Catalogue], Iterator[_T]]) -> Iterator[_T]:
    given = 0
    for is_last_try in (False, True):
        try:
            with open_catalogue(Log.open(storage)) as catalogue:
                catalogue.begin_snapshot()
                for answer in itertools.islice(question(catalogue), given, None):
                    yield answer
                    given += 1
            return
        except CorruptCacheError:
            if is_last_try:
                raise


def as_reference(given: StrPath | None) -> str:
    """An id or an item path as a caller gave it. Bytes that are not UTF-8 may be in either form."""
    text = "" if given is None else os.fspath(given)
    return paths.from_os(text) if any("\ud800" <= one <= "\udfff" for one in text) else text


def as_target(given: StrPath | None) -> str:
    """What a change is to act on. Blank text, as from an unset variable, never means everything."""
    reference = as_reference(given)
    if not reference.strip().strip("/\\"):
        raise UsageError(
            'The path is empty, so nothing was done. Give an item or a folder, or "." for the '
            "whole archive."
        )
    return reference


def as_optional_target(given: StrPath | None) -> str:
    """The same, for a verb that acts on the whole archive when it is given no path at all."""
    return "" if given is None else as_target(given)


def as_folder(given: StrPath) -> str:
    """A folder on disk for a change to use. Blank text never means the working folder."""
    if not (folder := os.fspath(given)).strip():
        raise UsageError('The path is empty, so nothing was done. Give a folder, or "." for this.')
    return folder


def as_targets(given: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    """What a change is to act on, for one or several."""
    return tuple(map(as_target, as_references(given)))


def as_references(given: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    """Ids or paths, for one or several."""
    return tuple(map(as_reference, [given] if isinstance(given, str | os.PathLike) else given))


def as_jobs(jobs: int | None, distributed: bool = False) -> int:
    """How many things to do at once: by default one a core, up to what a disk can feed."""
    if jobs is None and distributed:
        return 16
    if jobs is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, 8)
    if jobs < 0:
        raise UsageError("The number of jobs cannot be negative.")
    return jobs


def ignore(_: object) -> None:
    """The callback of a caller who does not want to know."""


def agree(_: object) -> bool:
    """The answer of a caller who does not want to be asked."""
    return True


class ArchiveBase:
    """What the parts of `Archive` share: where it is, and how to open it for a change."""

    _storage: Storage

    @contextlib.contextmanager
    def _elsewhere(
        self, distributed: bool, on_progress: OnProgress | None
    ) -> "Iterator[Dispatcher | None]":
        if not distributed:
            yield None
            return
        from preserve.workers.dispatcher import Dispatcher

        with Dispatcher(self._storage, on_progress or ignore) as dispatcher:
            yield dispatcher

    def _change(
        self,
        work: "Callable[[Job], _T]",
        agent: str | None,
        message: str,
        dry_run: bool = False,
        on_progress: OnProgress | None = None,
    ) -> _T:
        from preserve.commit.run import Author, Job

        author, progress = Author.of(agent, message), on_progress or ignore
        return with_catalogue(self._storage, lambda at: work(Job(at, author, dry_run, progress)))

    def _confirmed_change(
        self,
        work: "Callable[[Job], ChangeResult]",
        confirm: Confirm | None,
        agent: str | None,
        message: str,
        dry_run: bool,
        on_progress: OnProgress | None,
    ) -> ChangeResult:
        """Make a change that may show the public something, which `confirm` is told first."""
        from preserve.curate.confirmation import confirm_exposure

        def announced(job: "Job") -> ChangeResult:
            confirm_exposure(job, work, confirm)
            return work(job)

        return self._change(announced, agent, message, dry_run, on_progress)
