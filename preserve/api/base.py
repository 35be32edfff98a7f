"""What all methods of `Archive` share: opening the catalogue, and checking their arguments."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

from preserve.commit.hooks import RUN_HOOKS, RunHook
from preserve.index.catalogue import Catalogue, CorruptCacheError, open_catalogue
from preserve.log.chain import Log
from preserve.model import paths
from preserve.model.errors import UsageError
from preserve.model.results import Confirm, OnProgress, Progress, default_progress
from preserve.storage import for_one_change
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
    """Do the work, and once more if it meets a corrupt catalogue, which is then rebuilt."""
    try:
        return work()
    except CorruptCacheError:
        return work()


def with_catalogue(storage: Storage, work: Callable[[Catalogue], _T]) -> _T:
    """Do work that may commit, with a catalogue that moves on with the log."""

    def attempt() -> _T:
        with open_catalogue(Log.open(storage)) as catalogue:
            return work(catalogue)

    return retry_if_cache_corrupt(attempt)


def read_catalogue(storage: Storage, question: Callable[[Catalogue], _T]) -> _T:
    """Return an answer from one snapshot of the archive."""
    (answer,) = stream_catalogue(storage, lambda catalogue: iter([question(catalogue)]))
    return answer


def stream_catalogue(
    storage: Storage, question: Callable[[Catalogue], Iterator[_T]]
) -> Iterator[_T]:
    """Yield answers from one snapshot, as they are needed. A wrong question is refused at once."""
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
    """Return an id or an item path as text. Bytes that are not UTF-8 may be in either form."""
    text = "" if given is None else os.fspath(given)
    has_surrogates = any("\ud800" <= character <= "\udfff" for character in text)
    return paths.from_os(text) if has_surrogates else text


def as_target(given: StrPath | None) -> str:
    """Return what a change is to act on. Blank text, as from an unset variable, is refused."""
    reference = as_reference(given)
    if not reference.strip().strip("/\\"):
        raise UsageError(
            'The path is empty, so nothing was done. Give an item or a folder, or "." for the '
            "whole archive."
        )
    return reference


def as_optional_target(given: StrPath | None) -> str:
    """Return what a change is to act on, or "" for the whole archive if no path is given."""
    return "" if given is None else as_target(given)


def as_folder(given: StrPath) -> str:
    """Return a folder on disk for a change to use. Blank text never means the working folder."""
    if not (folder := os.fspath(given)).strip():
        raise UsageError('The path is empty, so nothing was done. Give a folder, or "." for this.')
    return folder


def as_targets(given: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    return tuple(map(as_target, as_references(given)))


def as_references(given: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    return tuple(map(as_reference, as_paths(given)))


def as_texts(given: str | Iterable[str]) -> list[str]:
    """Return one value or several as text. Whole numbers and dates are accepted too."""
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = [str(value) if isinstance(value, int | date) else value for value in values]
    if not all(isinstance(text, str) for text in texts):
        raise UsageError(f"{given!r} is not text, a whole number or a date, or a list of those.")
    return [paths.legible(as_reference(text)) for text in texts]


def as_text(given: str) -> str:
    return as_texts(given)[0]


def as_paths(given: StrPath | Iterable[StrPath]) -> list[StrPath]:
    """Return one path or several as a list."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def as_optional_path(given: StrPath | None) -> str | None:
    return None if given is None else os.fspath(given)


def as_jobs(jobs: int | None, distributed: bool = False) -> int:
    """Return how many things to do at once: by default one a core, up to what a disk can feed."""
    if jobs is None and distributed:
        return 16
    if jobs is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, 8)
    if jobs < 0:
        raise UsageError("The number of jobs cannot be negative.")
    return jobs


def ignore(_: object) -> None:
    """Do nothing, in place of a callback that was not given."""


def agree(_: object) -> bool:
    """Say yes, in place of a `confirm` that was not given."""
    return True


class ArchiveBase:
    """What the parts of `Archive` share: where it is, and how to open it for a change."""

    _storage: Storage
    most_differences: int | None = None

    @contextlib.contextmanager
    def _remote_workers(
        self, distributed: bool, on_progress: OnProgress | None
    ) -> "Iterator[Dispatcher | None]":
        if not distributed:
            yield None
            return
        from preserve.workers.dispatcher import Dispatcher

        with Dispatcher(self._storage, on_progress or ignore) as dispatcher:
            yield dispatcher

    def _read(self, question: Callable[[Catalogue], _T]) -> _T:
        return read_catalogue(self._storage, question)

    def _count(self, question: Callable[[Catalogue], _T]) -> _T:
        """Answer a question for which SQLite reads whole tables, and cannot say how far it is."""

        def count(catalogue: Catalogue) -> _T:
            with default_progress() as progress:
                progress(Progress("Counting", 0))
                return question(catalogue)

        return self._read(count)

    def _stream(self, question: Callable[[Catalogue], Iterator[_T]]) -> Iterator[_T]:
        return stream_catalogue(self._storage, question)

    def _change(
        self,
        command: "Callable[[Job], _T]",
        agent: str | None,
        message: str,
        dry_run: bool = False,
        on_progress: OnProgress | None = None,
        confirm: Confirm | None = None,
    ) -> _T:
        """Give a command its job. `confirm` is first told what it would show the public."""
        from preserve.commit.run import Author, Job

        author = Author.of(agent, message)

        def run(catalogue: Catalogue) -> _T:
            job = Job(
                catalogue,
                author,
                dry_run,
                progress,
                most_differences=self.most_differences,
            )
            if confirm:
                from preserve.curate.confirmation import Command, confirm_exposure

                confirm_exposure(job, cast(Command, command), confirm)
            return command(job)

        with contextlib.nullcontext(on_progress) if on_progress else default_progress() as progress:
            return with_catalogue(self._storage if dry_run else for_one_change(self._storage), run)
