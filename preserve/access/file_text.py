"""Read the text inside stored files into the index."""

import contextlib
import itertools
import math
import sqlite3
import time
from collections.abc import Iterator
from functools import partial

from preserve.access.scoped_view import Download, download_of
from preserve.describe.text import MOST_FILE_BYTES, TOO_DEMANDING, read_text
from preserve.formats.reader_pool import ReaderPool
from preserve.index.browse import text_store
from preserve.index.browse.reader import BrowseIndex
from preserve.index.browse.tags import tagged
from preserve.index.browse.text_store import Failure
from preserve.index.browse.texts import UNREAD, IndexedText, put_texts, to_index, unread_files
from preserve.index.browse.writer import open_browse_index
from preserve.index.catalogue import Catalogue, CorruptCacheError
from preserve.index.local_copies import local_copy, local_file
from preserve.model import amounts, paths
from preserve.model.errors import DamageError, StorageError
from preserve.model.file_text import FileText, UnreadFile, text_reader
from preserve.model.results import OnProgress, Progress
from preserve.model.scope import CollectionScope
from preserve.storage.os_paths import error_reason
from preserve.storage.protocol import Storage
from preserve.system.process_limits import lower_priority
from preserve.system.process_pool import ProcessPool, WorkerDiedError
from preserve.system.threads import map_as_done

RETRY_SECONDS = 3600
_LISTED_AT_ONCE = 2000
# What is read is indexed after so much, since pages may have to wait for that.
_BATCH_BYTES, _BATCH_SECONDS = 1_000_000, 3
_TOO_LARGE = f"It is larger than {amounts.size(MOST_FILE_BYTES)}."
_CRASHED = f"{TOO_DEMANDING[:-1]}, or it makes the reader crash."


def index_texts(
    catalogue: Catalogue,
    jobs: int,
    progress: OnProgress,
    deadline: float = math.inf,
    in_background: bool = False,
) -> tuple[int, bool]:
    """Read the files that are unread, and return how many were tried, and whether that was all.

    `in_background`, the workers give way to all other work, and recent failures are left alone.
    """
    tried_before = time.time() - RETRY_SECONDS * in_background
    read = partial(_read_due, catalogue, jobs, progress, deadline, in_background, tried_before)
    done, is_all = read()
    if done and is_all:  # a file that had no words has made its copy due
        copies, is_all = read()
        done += copies
    return done, is_all


def _read_due(
    catalogue: Catalogue,
    jobs: int,
    progress: OnProgress,
    deadline: float,
    in_background: bool,
    tried_before: float,
) -> tuple[int, bool]:
    revision = catalogue.last_revision()
    storage, batch, done = catalogue.log.storage, dict[str, IndexedText | Failure](), 0

    @contextlib.contextmanager
    def index() -> Iterator[sqlite3.Connection]:
        catalogue.catch_up()
        with catalogue.snapshot(), open_browse_index(catalogue, progress) as cards:
            if catalogue.last_revision() != revision:  # the files that were listed have moved
                raise CorruptCacheError("A purge has moved some files. Run the command again.")
            yield cards

    def unread() -> Iterator[Download]:
        after = ""
        while True:
            with index() as cards:
                found = unread_files(cards, catalogue, _LISTED_AT_ONCE, after, tried_before)
                files = list(itertools.starmap(download_of, found))
            if not files:
                return
            after = files[-1].sha256
            yield from sorted(files, key=lambda file: -file.size)  # so that no long one comes last

    def keep() -> None:
        with index() as cards:
            put_texts(cards, batch)
        batch.clear()

    with index() as cards:
        if not (total := text_store.count_due(cards, tried_before)):
            return 0, True
    workers = ReaderPool(jobs := max(jobs, 1), "fido")
    read = partial(_read_for_index, storage, workers, in_background)
    texts = map_as_done(read, unread(), 4 * jobs, deadline)
    # The workers end first, so that the threads need not be waited for.
    with contextlib.closing(texts), workers:
        size, due = 0, time.monotonic() + _BATCH_SECONDS
        for done, (file, text) in enumerate(texts, 1):
            batch[file.sha256] = text
            size += text.size if isinstance(text, IndexedText) else 0
            progress(Progress("Reading the text of files", done, max(done, total)))
            if size > _BATCH_BYTES or time.monotonic() > due:
                keep()
                size, due = 0, time.monotonic() + _BATCH_SECONDS
    keep()
    return done, done >= total or time.monotonic() < deadline


def _read_for_index(
    storage: Storage, workers: ProcessPool, in_background: bool, file: Download
) -> IndexedText | Failure:
    if file.size > MOST_FILE_BYTES:
        return to_index(FileText(problem=_TOO_LARGE))
    try:
        with local_copy(storage, file.name, file.sha256, file.size) as copy:
            request = copy, text_reader(file.mime, file.path)
            text = workers.submit(partial(_read_and_cut, in_background), request).result()
        if text.problem:
            local_file(storage, file.name)  # which raises if a disk was pulled out meanwhile
        return text
    except WorkerDiedError:
        return Failure(text_store.UNREADABLE, _CRASHED)
    except DamageError:
        return Failure("damaged", "It is damaged in the archive. Run 'preserve repair'.")
    except (StorageError, OSError) as error:
        reason = error_reason(error) if isinstance(error, OSError) else str(error).rstrip(".")
        return Failure(
            "text-waiting", f"It could not be fetched, and will be tried again: {reason}."
        )


def _read_and_cut(in_background: bool, request: tuple[str, str]) -> IndexedText:
    if in_background:
        lower_priority()
    return to_index(read_text(request))


def unread_texts(
    catalogue: Catalogue, scope: CollectionScope, folder: str = ""
) -> tuple[int, list[UnreadFile]]:
    """Return how many items in a folder wait to be read, and the scope's own that had a problem."""
    with catalogue.snapshot(), open_browse_index(catalogue, lambda _: None) as cards:
        waiting = BrowseIndex(cards, catalogue, scope).below(folder) & tagged(cards, UNREAD)
        found = text_store.problems(cards, catalogue)
    shown = (file for file in found if scope.covers(file.path))
    return len(waiting), [file for file in shown if paths.is_within(file.path, folder)]
