"""The progress reports and results that the commands share, and those of ingest and restore."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Literal, TypeAlias, TypeVar

from msgspec import Struct

from preserve.model.changes import Outcome, SchemaChange
from preserve.model.files import Format
from preserve.model.findings import Finding
from preserve.model.safety import Verdict

_T = TypeVar("_T")
_REPORT_EVERY = 1000


class Progress(Struct, frozen=True):
    """How far one stage has come. The totals are zero while unknown. `files` counts `unit`s."""

    stage: str
    files: int
    total_files: int = 0
    size: int = 0
    total_size: int = 0
    unit: str = "file"


OnProgress: TypeAlias = Callable[[Progress], None]


def no_progress() -> AbstractContextManager[OnProgress]:
    return nullcontext(lambda _: None)


# Any call may turn out long, so a program says once how to show those that have no `on_progress`.
DEFAULT_PROGRESS: ContextVar[Callable[[], AbstractContextManager[OnProgress]]] = ContextVar(
    "default_progress", default=no_progress
)


def default_progress() -> AbstractContextManager[OnProgress]:
    return DEFAULT_PROGRESS.get()()


def with_progress(
    things: Iterable[_T], progress: OnProgress, stage: str, total: int, unit: str = "record"
) -> Iterator[_T]:
    """Yield things, and report after every thousand."""
    for done, thing in enumerate(things):
        if done and done % _REPORT_EVERY == 0:
            progress(Progress(stage, done, total, unit=unit))
        yield thing


class Outset(Struct, frozen=True, kw_only=True):
    """Where an ingest is about to write, and what is new about that."""

    archive: str
    root: str
    collections: list[str]
    new_archive: bool
    new_root: bool
    new_collections: list[str]
    files: int
    size: int


# What becomes of other content at a path that the archive already has.
StoreAs = Literal["version", "item"]

Action = Literal["add", "change", "move", "describe"]


class Preview(Struct, frozen=True):
    """What a dry run would do with one file or folder, and the values that it would get."""

    path: str
    action: Action
    metadata: dict[str, list[str]]
    size: int = 0
    format: Format | None = None
    moved_from: str = ""


class Result(Struct, kw_only=True):
    """The base of every command's result."""

    findings: list[Finding] = []

    @property
    def ok(self) -> bool:
        """Whether nothing failed. There may still be warnings."""
        return not any(finding.level == "error" for finding in self.findings)


class Difference(Struct, frozen=True, gc=False):
    """One thing about an item, a folder or a group that was `old` and is `new`.

    `field` is a term, or one of `path`, `file`, `format`, `derivatives`, `derived from`,
    `published`, `restrictions`, `rights statements`, `members` and `groups`. In a history it may
    also be a step that failed, such as `fixity check`, or `repair`.
    A group's `path` is empty.
    """

    id: str
    path: str
    field: str
    old: list[str]
    new: list[str]


ShownPart = Literal[
    "item", "item and original", "original", "contents", "preview", "access copy",
    "recognised text", "positions", "more values", "folder's record", "group's record",
]  # fmt: skip


class Shown(Struct, frozen=True, gc=False):
    """What a change newly lets the public see. The `path` of a group is its title."""

    id: str
    path: str
    what: ShownPart


class IngestResult(Result, kw_only=True):
    """What an ingest did. Each staged file is counted once, from `added` to `failed`.

    `nonconforming` counts those among the added, changed and moved that break the convention;
    `described` the items and folders that only got other values. `size` is the bytes stored, and
    `entries` the numbers of the log entries made. `differences` names what moved or changed.
    `accessions` has the numbers of those that the files belong to.
    """

    added: int = 0
    changed: int = 0
    moved: int = 0
    unchanged: int = 0
    skipped: int = 0
    left_out: int = 0
    held: int = 0
    failed: int = 0
    nonconforming: int = 0
    described: int = 0
    size: int = 0
    space_needed: int = 0
    space_free: int | None = None
    dry_run: bool = False
    archive: str = ""
    root: str = ""
    accessions: list[str] = []
    differences: list[Difference] = []
    entries: list[int] = []


class ChangeResult(Result, kw_only=True):
    """How many items, folders and groups a command changed, left as they were, or failed on.

    `shown` lists what the public sees because of it. `unlisted` counts the differences beyond
    `Archive.most_differences`.
    """

    changed: int = 0
    unchanged: int = 0
    failed: int = 0
    differences: list[Difference] = []
    unlisted: int = 0
    shown: list[Shown] = []
    dry_run: bool = False
    entries: list[int] = []


# A callback that is given what a change would show the public, and says whether to go ahead.
Confirm: TypeAlias = Callable[[ChangeResult], bool]


class SchemaResult(ChangeResult, kw_only=True):
    """The dictionary version that is now in force, and how its rules differ from those before."""

    version: int = 0
    changes: list[SchemaChange] = []


FileState = Literal[
    "archived", "older", "changed", "new", "damaged", "not checked", "unreadable", "skipped",
    "left out",
]  # fmt: skip


class Compared(Struct, frozen=True, gc=False):
    """One staged file, and the item that holds its bytes or its path."""

    path: str
    state: FileState
    item: str = ""


class CompareResult(Result, kw_only=True):
    """How many staged files are in each state. `verified` says that both sides were read.

    `one_copy` counts the archived files that no replica on another disk is shown to hold. The
    folder is `clearable` if deleting it would lose nothing, and leave two sound copies of each.
    """

    archived: int = 0
    older: int = 0
    changed: int = 0
    new: int = 0
    damaged: int = 0
    not_checked: int = 0
    unreadable: int = 0
    skipped: int = 0
    left_out: int = 0
    one_copy: int = 0
    clearable: bool = False
    verdict: Verdict
    verified: bool = True
    root: str = ""
    files: list[Compared] = []


class RestoreResult(Result, kw_only=True):
    """How many files were written, were already there and identical, or were not delivered."""

    restored: int = 0
    identical: int = 0
    failed: int = 0
    folders: int = 0
    size: int = 0
    destination: str = ""
    metadata_folder: str = ""


class FileCounter:
    """A progress counter, called with the size of each finished file. A `total` of 0 is unknown."""

    def __init__(self, stage: str, total: int, progress: OnProgress, total_files: int = 0) -> None:
        self._stage = stage
        self._total_files = total_files
        self._total = total
        self._progress = progress
        self.files = self.size = 0

    def __call__(self, size: int) -> None:
        self.files += 1
        self.size += size
        total = self._total and max(self._total, self.size)
        self._progress(Progress(self._stage, self.files, self._total_files, self.size, total))


class Check(Struct, frozen=True):
    """One health check: what was checked, how it went, and what that means."""

    name: str
    outcome: Outcome
    detail: str


class ReindexResult(Result, kw_only=True):
    """How many items have AVUs, and on how many data objects they had to be changed."""

    items: int = 0
    changed: int = 0


class Login(Struct, frozen=True):
    """Who signed in to which iRODS server, and the files of the settings and the password."""

    user: str
    server: str
    settings_file: str
    password_file: str
