"""What the harvester reports."""

from typing import Literal

from msgspec import Struct

from preserve.model.results import Result

COUNTS = ("added", "updated", "deleted", "unchanged", "conflicting", "failed")
MAX_REMARKS = 100  # of one code, in a report that is kept
PERIODS = {"week": 7 * 86400, "day": 86400, "hour": 3600, "minute": 60, "second": 1}


class HarvestResult(Result, kw_only=True):
    """What one run made of one source. A finding's path is a record's identifier, or a file.

    A `conflicting` record is kept, and is also counted as added or updated.
    """

    id: str = ""
    source: str = ""
    started: str = ""
    ended: str = ""
    outcome: Literal["passed", "warning", "failed"] = "passed"
    added: int = 0
    updated: int = 0
    deleted: int = 0
    unchanged: int = 0
    conflicting: int = 0
    failed: int = 0
    dry_run: bool = False


class SourceInfo(Struct, frozen=True, kw_only=True):
    """A source of harvested records.

    Only one that is `connected` has an address on this machine, and what follows that field.
    `every` is in seconds, and 0 for never. `since` is where the next run starts.
    """

    name: str
    title: str
    url: str
    private: bool
    records: int
    since: str
    unfinished: bool
    last: HarvestResult | None
    connected: bool = False
    format: str = ""
    sets: tuple[str, ...] = ()
    from_date: str = ""
    until_date: str = ""
    every: int = 0
    steps: tuple[str, ...] = ()


def counts_in_words(result: HarvestResult) -> str:
    return ", ".join(f"{getattr(result, name):,} {name}" for name in COUNTS)


def schedule_in_words(every: int) -> str:
    """Return an interval in seconds as words, such as "every 2 days"."""
    if not every:
        return "never"
    unit = next(unit for unit, seconds in PERIODS.items() if every % seconds == 0)
    number = every // PERIODS[unit]
    return f"every {unit}" if number == 1 else f"every {number:,} {unit}s"
