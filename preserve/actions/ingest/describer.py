"""Bring what sheets and rights files say into the descriptions of a change."""

from collections.abc import Collection

from msgspec.structs import replace

from preserve.actions.drafting import Drafting
from preserve.actions.ingest.rights import kept_finding, not_covered
from preserve.actions.ingest.supplied import Supplied
from preserve.describe.description import Offered, describe_again
from preserve.model import clock, keys, paths
from preserve.model.access import in_effect, restriction_words
from preserve.model.changes import Description, Restriction, Rights, Sidecar
from preserve.model.findings import Finding
from preserve.model.values import Source, Terms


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

    def give_rights(
        self, subject: str, staged: str, is_new: bool, brought: tuple[Restriction, ...] = ()
    ) -> bool:
        """Record what rights files say of a staged path, and say whether that is news.

        `brought` are the restrictions that an item takes along from the folders that it leaves.
        """
        if is_new and staged not in self._supplied.rights:
            return False
        self._drafting.proposal.reads.add(keys.rights(subject))
        before = self._drafting.lookups.rights(subject) or Rights(subject)
        rights, dropped = self._supplied.sheet_rights(staged, before)
        if dropped:
            self._findings.append(kept_finding(staged, paths.printable(dropped[0].file), dropped))
        added = not_covered(in_effect(rights.restrictions, self._today), before.restrictions)
        if added and not is_new:  # it may be one that a curator has lifted
            reasons = "; ".join(restriction_words(added))
            message = f"{paths.printable(added[0].file)} adds a restriction: {reasons}"
            self._findings.append(Finding("restriction-added", staged, message))
        if needed := not_covered(brought, rights.restrictions):
            own = (replace(restriction, file="") for restriction in needed)
            rights = replace(rights, restrictions=(*own, *rights.restrictions))
        if rights != before:
            self._drafting.proposal.records.append(rights)
        return rights != before
