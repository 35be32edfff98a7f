"""Gather the dashboard. All that bears on safety is read afresh; only the tally may lag."""

from msgspec import Struct

from preserve.actions.background import Background
from preserve.actions.overview.copies import CopyStanding
from preserve.actions.overview.tally import Tally, tally
from preserve.actions.overview.verdict import assess
from preserve.index.catalogue import Catalogue
from preserve.index.viewer import Viewer
from preserve.model.changes import SchemaChange
from preserve.model.findings import Finding
from preserve.model.safety import Verdict

_RUNS_LISTED = 10
_ENTRIES_SEARCHED = 2000
_RUNS = """
    SELECT max(number), max(time), kind, agent, message, sum(files), sum(bytes)
    FROM packages WHERE run IN (
        SELECT run FROM packages WHERE number > ? GROUP BY run ORDER BY max(number) DESC LIMIT ?
    ) GROUP BY run ORDER BY 1 DESC
"""
_MONTHS = "SELECT substr(time, 1, 7), sum(bytes) FROM packages GROUP BY 1 ORDER BY 1"


class RecentRun(Struct, frozen=True):
    """One command's work, with its last entry and the files that it stored."""

    number: int
    time: str
    kind: str
    agent: str
    message: str
    files: int
    size: int


class DictionaryStep(Struct, frozen=True):
    """A version of the dictionary, and how it differs from the one before."""

    version: int
    time: str
    agent: str
    message: str
    changes: list[SchemaChange]


class Overview(Struct, frozen=True, kw_only=True):
    """`holdings` is null until first counted, and while `is_counting` it is of an earlier entry.

    `stored_by_month` gives the bytes that each month added, all versions included.
    """

    verdict: Verdict
    copies: list[CopyStanding]
    findings: list[Finding]
    holdings: Tally | None
    is_counting: bool
    stored_by_month: dict[str, int]
    entries: int
    head: str
    recent: list[RecentRun]
    dictionaries: list[DictionaryStep]


def overview(catalogue: Catalogue, background: Background) -> Overview:
    """Its cost grows with the number of packages, and not of items."""
    head, assessment = catalogue.head, assess(catalogue)
    counted, is_counting = tally(catalogue, background)
    runs = catalogue.database.execute(_RUNS, (head.number - _ENTRIES_SEARCHED, _RUNS_LISTED))
    return Overview(
        verdict=assessment.verdict,
        copies=assessment.copies,
        findings=[finding for finding in assessment.findings if finding.level != "note"],
        holdings=counted,
        is_counting=is_counting,
        stored_by_month=dict(catalogue.database.execute(_MONTHS)),
        entries=head.number,
        head=head.digest,
        recent=[RecentRun(*row) for row in runs],
        dictionaries=_dictionaries(catalogue),
    )


def _dictionaries(catalogue: Catalogue) -> list[DictionaryStep]:
    """Newest first."""
    return [
        DictionaryStep(version, entry.time, entry.agent, entry.message, list(one.changes))
        for version, (number, one) in enumerate(catalogue.dictionaries(), 1)
        for entry in Viewer(catalogue).log(number)
    ][::-1]
