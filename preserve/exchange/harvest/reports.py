"""Build the report of a harvest, and read stored reports back."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import msgspec

from preserve.index.harvests import HarvestLookups
from preserve.index.lookups import Lookups
from preserve.model import clock
from preserve.model.findings import Finding, Level
from preserve.model.harvest_results import COUNTS, MAX_REMARKS, HarvestResult
from preserve.model.harvested import HarvestRemark, HarvestReport

_ERRORS = (
    "harvest-failed",
    "file-unusable",
    "record-unusable",
    "record-rejected",
    "identifier-repeated",
)
_NOTES = ("came-back", "older-version", "list-restarted")


@dataclass
class HarvestTally:
    source: str
    dry_run: bool = False
    started: str = field(default_factory=clock.now)
    counts: Counter[str] = field(default_factory=Counter)
    findings: list[Finding] = field(default_factory=list)
    id: str = ""
    ended: str = ""

    def plus(self, counts: Counter[str], findings: list[Finding]) -> "HarvestTally":
        return replace(self, counts=self.counts + counts, findings=self.findings + findings)

    def result(self) -> HarvestResult:
        findings = list(dict.fromkeys(self.findings))
        id_ = "" if self.dry_run else self.id
        return HarvestResult(id=id_, findings=findings, dry_run=self.dry_run, **self._summary())

    def report(self) -> HarvestReport:
        kept: dict[str, list[HarvestRemark]] = {}
        for finding in dict.fromkeys(self.findings):
            if len(alike := kept.setdefault(finding.code, [])) < MAX_REMARKS:
                alike.append(HarvestRemark(finding.code, finding.path, finding.message))
        remarks = tuple(remark for alike in kept.values() for remark in alike)
        return HarvestReport(id=self.id, remarks=remarks, **self._summary())

    def _summary(self) -> dict[str, Any]:
        """Return the fields that the result and the stored report share."""
        run = {"source": self.source, "started": self.started, "ended": self.ended}
        return {**run, "outcome": self._outcome(), **{name: self.counts[name] for name in COUNTS}}

    def _outcome(self) -> Literal["passed", "warning", "failed"]:
        """Return the outcome. A run that got to its end has not failed, even if records have."""
        if any(finding.code in ("harvest-failed", "file-unusable") for finding in self.findings):
            return "failed"
        return "warning" if any(finding.level != "note" for finding in self.findings) else "passed"


def list_reports(
    lookups: Lookups, source: str | None = None, most: int = -1, skip: int = 0, public: bool = False
) -> Iterator[HarvestResult]:
    """Yield reports, the latest first. `public` leaves out private sources, and all findings."""
    for record in HarvestLookups(lookups).reports(source, most, skip, only_public=public):
        yield _read(record, public)


def find_report(lookups: Lookups, id_: str) -> HarvestResult | None:
    record = HarvestLookups(lookups).report(id_)
    return _read(record, False) if record else None


def _read(record: HarvestReport, public: bool) -> HarvestResult:
    fields = msgspec.structs.asdict(record)
    remarks = fields.pop("remarks")
    findings = [
        Finding(remark.code, remark.identifier, remark.message, _level(remark.code))
        for remark in remarks
    ]
    return HarvestResult(**fields, findings=[] if public else findings)


def _level(code: str) -> Level:
    return "error" if code in _ERRORS else "note" if code in _NOTES else "warning"
