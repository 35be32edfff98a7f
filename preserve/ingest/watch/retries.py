"""The files that failed or were held back, and when each is worth another try.

They are kept in the cache, so that a restart or the next `--once` does not try them all again.
"""

import contextlib
import time
from collections.abc import Callable, Iterator

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from preserve.ingest.holds import HELD, WAITING
from preserve.model import paths
from preserve.model.findings import Finding
from preserve.model.watch_results import Upload, UploadState
from preserve.storage.atomic import write_atomically

FIRST_PAUSE = 15.0
_LONGEST_PAUSE = 3600.0
_FINAL = ("virus-found",)  # each refusal is an entry in the log
_TEMPORARY = (WAITING, "path-clash")  # holds whose cause lies in another file


class FailedAttempt(Struct, frozen=True):
    """Why a file that looked like `signature` is not archived. It may never be `tried_again`."""

    signature: str
    finding: Finding
    uploader: str
    tried_again: bool
    tries: int
    last_try: float

    @property
    def is_due(self) -> bool:
        pause = min(FIRST_PAUSE * 4 ** min(self.tries - 1, 8), _LONGEST_PAUSE)
        return self.tried_again and not 0 <= time.time() - self.last_try < pause

    @property
    def upload(self) -> Upload:
        finding = self.finding
        state: UploadState = "held" if _is_held(finding) else "failed"
        return Upload(finding.path, state, reason=f"{finding.code}: {finding.message}")


class RetrySchedule:
    """The last failed attempt for each staged path, kept in a file."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._all: dict[str, FailedAttempt] = {}
        with (
            contextlib.suppress(OSError, ValueError, msgspec.DecodeError),
            open(file, "rb") as kept,
        ):
            self._all = msgspec.json.decode(kept.read(), type=dict[str, FailedAttempt])
        self._saved = dict(self._all)

    def __iter__(self) -> Iterator[FailedAttempt]:
        return iter(self._all.values())

    def of(self, path: str, signature: str) -> FailedAttempt | None:
        """Return a file's last failure, unless the file has changed since."""
        failure = self._all.get(path)
        return failure if failure and failure.signature == signature else None

    def add(
        self, finding: Finding, signature: str, uploader: str, was_tried: bool
    ) -> FailedAttempt:
        """Record a failure. One that was not tried needs no retry: each listing finds it again."""
        before = self.of(finding.path, signature)
        # Only a person can decide on a hold, and a smaller batch must not slip past the guard.
        is_final = finding.code in _FINAL or (_is_held(finding) and finding.code not in _TEMPORARY)
        again = was_tried and not is_final
        tries = before.tries + 1 if before else 1
        failure = FailedAttempt(signature, finding, uploader, again, tries, time.time())
        self._all[finding.path] = failure
        return failure

    def retry_now(self, folder: str, code_start: str) -> None:
        """Try some failures again at once, since their cause may have gone."""
        for path, failure in self._all.items():
            if paths.is_within(path, folder) and failure.finding.code.startswith(code_start):
                self._all[path] = replace(failure, last_try=0)

    def drop(self, is_over: Callable[[str, FailedAttempt], bool]) -> None:
        """Forget the failures that are over, and retry the files that may have waited for them."""
        over = [path for path, failure in self._all.items() if is_over(path, failure)]
        if {self._all.pop(path).finding.code for path in over} - {WAITING}:
            self.retry_now("", WAITING)

    def save(self) -> None:
        if self._all != self._saved:
            write_atomically(self._file, msgspec.json.encode(self._all), sync=False)
            self._saved = dict(self._all)


def _is_held(finding: Finding) -> bool:
    return finding.code in HELD or finding.level != "error"
