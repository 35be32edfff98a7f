"""Bring what sheets and rights files say into the descriptions of a change."""

from collections.abc import Collection

from preserve.actions.drafting import Drafting
from preserve.actions.ingest.rights import not_covered
from preserve.actions.ingest.supplied import Supplied
from preserve.describe.description import Offered, describe_again
from preserve.model import clock, keys, paths
from preserve.model.access import in_effect, restriction_words
from preserve.model.changes import Description, Restriction, Rights, Sidecar
from preserve.model.findings import Finding
from preserve.model.values import Source, Terms

_DROPPED = "has dropped or shortened a restriction, which stays until a curator lifts it"


class Describer:
    """What the supplied files say, within one change."""

    def __init__(self, drafting: Drafting, supplied: Supplied, findings: list[Finding]) -> None:
        self._findings = findings
        self._drafting = drafting
        self._supplied = supplied
        self._today = clock.now()[:10]

    def describe(
        self,
        subject: str,
        staged: str,
        before: Description | None,
        asked: Collection[Source] = (),
        offered: Offered = (),
        sidecar: Sidecar | None = None,
        whole: bool = False,
    ) -> Terms | None:
        """Record what the sheets say of a staged path, with what the `asked` sources have offered.

        Returns the new terms, or None where they are the old ones and so were not recorded.
        """
        rules = self._drafting.dictionary.rules
        old = before.terms if before else {}
        offered = [*self._supplied.sheet_values(staged, old), *offered]
        terms = describe_again(old, ("spreadsheet", *asked), offered, rules.terms.accumulating)
        return terms if self._drafting.describe(subject, before, terms, sidecar, whole) else None

    def give_rights(self, subject: str, staged: str, is_new: bool) -> bool:
        """Record what rights files say of a staged path, and say whether that is news."""
        if is_new and staged not in self._supplied.rights:
            return False
        self._drafting.proposal.reads.add(keys.rights(subject))
        before = self._drafting.lookups.rights(subject) or Rights(subject)
        rights, dropped = self._supplied.sheet_rights(staged, before)
        self._warn("restriction-kept", staged, dropped, _DROPPED)
        if not is_new:  # it may be one that a curator has lifted
            added = not_covered(in_effect(rights.restrictions, self._today), before.restrictions)
            self._warn("restriction-added", staged, added, "adds a restriction")
        if rights != before:
            self._drafting.proposal.records.append(rights)
        return rights != before

    def _warn(self, code: str, staged: str, restrictions: list[Restriction], what: str) -> None:
        if restrictions:
            sheet, reasons = restrictions[0].file, "; ".join(restriction_words(restrictions))
            message = f"{paths.printable(sheet)} {what}: {reasons}"
            self._findings.append(Finding(code, staged, message))
