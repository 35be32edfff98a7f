"""The dashboard's figures, scaled for drawing. Each chart also gives its numbers as text."""

import itertools
from datetime import UTC, datetime

from msgspec import Struct
from msgspec.structs import replace

from preserve.model import amounts
from preserve.preservation.safety import AuditAges
from preserve.reports.dashboard import HoldingsSummary

_MOST_BARS = 10
_MOST_MONTHS = 24
_LEAST_SHARE = 0.8  # so that what is not nothing can be seen


class Bar(Struct, frozen=True):
    """`share` is its length, in hundredths. `path` is the folder that it stands for, if any."""

    label: str
    note: str
    items: int
    size: int
    share: float = 0
    path: str = ""


class Part(Struct, frozen=True):
    """A stretch of a divided bar, or a column. Both measures are in hundredths."""

    label: str
    amount: int
    start: float
    share: float
    style: str = ""


def collections(tally: HoldingsSummary) -> list[Bar]:
    """By size."""
    bars = [
        Bar(one.name or "In no folder", "", one.items, one.size, path=one.name)
        for one in tally.collections
    ]
    return _scaled(bars, "size", "other collection")


def formats(tally: HoldingsSummary) -> list[Bar]:
    """By number of items."""
    bars = [
        Bar(
            f"{one.name} {one.version}".strip() or one.puid or "Unidentified",
            one.puid,
            one.items,
            one.size,
        )
        for one in tally.formats
    ]
    return _scaled(bars, "items", "other format")


def readings(read: AuditAges) -> list[Part]:
    """The ages of a copy's audits, end to end."""
    counts = {
        ("in the last 30 days", "fresh"): read.within_30_days,
        ("31 to 90 days ago", "recent"): read.within_90_days,
        ("over 90 days ago", "stale"): read.earlier,
        ("not yet", "never"): read.never,
        ("and found damaged", "faulty"): read.faulty,
    }
    shares = [_share(amount, sum(counts.values())) for amount in counts.values()]
    shares = [100 * share / (sum(shares) or 1) for share in shares]
    starts = itertools.accumulate(shares, initial=0.0)
    return [
        Part(label, amount, round(start, 2), round(share, 2), style)
        for ((label, style), amount), start, share in zip(
            counts.items(), starts, shares, strict=False
        )
        if amount
    ]


def growth(by_month: dict[str, int]) -> list[Part]:
    """All that was stored by the end of each month, or in a long history, of each year."""
    if not by_month:
        return []
    first, last = (int(one[:4]) * 12 + int(one[5:]) - 1 for one in (min(by_month), max(by_month)))
    periods = [f"{number // 12:04}-{number % 12 + 1:02}" for number in range(first, last + 1)]
    if len(periods) > _MOST_MONTHS:
        periods = list(dict.fromkeys(period[:4] for period in periods))
    totals = [
        sum(size for month, size in by_month.items() if month[: len(period)] <= period)
        for period in periods
    ]
    return [
        Part(period, total, round(100 * place / len(periods), 2), _share(total, totals[-1]))
        for place, (period, total) in enumerate(zip(periods, totals, strict=True))
    ]


def age(stamp: str) -> str:
    """How long ago a stored time was, in days."""
    days = (datetime.now(UTC).date() - datetime.fromisoformat(stamp).date()).days
    return "today" if days <= 0 else "yesterday" if days == 1 else f"{days:,} days ago"


def _scaled(bars: list[Bar], measure: str, others: str) -> list[Bar]:
    if len(bars) > _MOST_BARS:
        rest = bars[_MOST_BARS - 1 :]
        items, size = sum(one.items for one in rest), sum(one.size for one in rest)
        bars = [*bars[: _MOST_BARS - 1], Bar(amounts.count(len(rest), others), "", items, size)]
    most = max((getattr(one, measure) for one in bars), default=0)
    return [replace(one, share=_share(getattr(one, measure), most)) for one in bars]


def _share(amount: int, whole: int) -> float:
    return round(max(100 * amount / whole, _LEAST_SHARE), 2) if amount else 0
