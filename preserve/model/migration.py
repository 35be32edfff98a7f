"""What a migration reports."""

from msgspec import Struct, field

from preserve.model.changes import Outcome
from preserve.model.results import Result


class Migrated(Struct, frozen=True):
    """An item, and the derivative that it got or, in a dry run, would get.

    `outcome` and `check` say how the derivative compared with its source.
    """

    id: str
    path: str
    derivative: str
    losses: tuple[str, ...] = ()
    outcome: Outcome = "not checked"
    check: str = ""


class MigrateResult(Result, kw_only=True):
    """Each item is counted once, from `converted` to `failed`.

    The `unchanged` have been converted before, and those `in_format` need no conversion. The
    `skipped` were not selected, or no converter for the target takes them. Those `not_checked`
    could not be tried, through no fault of their own. `size` is the bytes stored, and `entries`
    the numbers of the log entries made.
    """

    target: str
    converted: int = 0
    unchanged: int = 0
    in_format: int = 0
    skipped: int = 0
    not_checked: int = 0
    failed: int = 0
    size: int = 0
    files: list[Migrated] = field(default_factory=list)
    dry_run: bool = False
    entries: list[int] = field(default_factory=list)
