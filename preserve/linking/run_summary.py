"""Add up a link run, rule by rule."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from preserve.index.links import LinkLookups
from preserve.linking.link_changes import LinkChanges
from preserve.linking.linker import ValueLinks
from preserve.linking.rules import ActiveRule
from preserve.model.amounts import count
from preserve.model.dictionary import LinkRule
from preserve.model.findings import Finding
from preserve.model.link_results import LinkResult, ProposedLink, RuleSummary
from preserve.model.links import LinkMatch


class PackageOutcome(NamedTuple):
    """The `answers` by record and rule, what came of them, and the `matches` that are written."""

    answers: Mapping[str, Mapping[str, Sequence[ValueLinks]]]
    link_changes: LinkChanges
    matches: list[LinkMatch]


class LinkRunSummary:
    """Adds up the packages of a run. Only a dry run lists the matches themselves."""

    def __init__(
        self,
        chosen: Mapping[str, LinkRule],
        active: Sequence[ActiveRule],
        findings: list[Finding],
        dry_run: bool,
    ) -> None:
        self._linkers = {rule.name: rule.linker for rule in active}
        versions = {name: linker.dataset.version for name, linker in self._linkers.items()}
        self._result = LinkResult(findings=findings, dry_run=dry_run)
        self._rules = {
            name: RuleSummary(
                rule=name,
                dataset=rule.dataset,
                version=versions.get(name, ""),
                skipped=name not in versions,
            )
            for name, rule in chosen.items()
        }
        self._counted: set[int] = set()  # hashes, since there may be millions
        self._proposed: dict[str, ProposedLink] = {}

    def note_private(self, rule: str) -> None:
        """Note that a rule's service is not asked about a private record."""
        message = (
            "Private records were left out, since their values would be sent to a service. They "
            "are linked once they are public. To send them all the same, give the dataset "
            '"send_private = true" in the local configuration.'
        )
        if (finding := Finding("private-not-sent", rule, message)) not in self._result.findings:
            self._result.findings.append(finding)

    def add(self, package: PackageOutcome, linked: LinkLookups) -> None:
        self._result.records += len(package.answers)
        self._result.changed += len(package.link_changes.links)
        for by_rule in package.answers.values():
            for rule, answers in by_rule.items():
                self._rules[rule].records += bool(answers)
        for question, outcome in package.link_changes.outcomes.items():
            if (question_hash := hash(question)) not in self._counted:
                self._counted.add(question_hash)
                summary = self._rules[question[0]]
                setattr(summary, outcome, getattr(summary, outcome) + 1)
        for match in package.matches:
            if match.state == "withdrawn":
                former = RuleSummary(rule=match.rule, dataset=match.dataset.name)
                self._rules.setdefault(match.rule, former).withdrawn += 1
        if self._result.dry_run:
            self._list(package, linked)

    def skip(self, rule: str, why: str) -> None:
        """Note that a rule has failed, and that the others go on without it."""
        self._rules[rule].skipped = True
        self._result.findings.append(Finding("rule-skipped", rule, why, "error"))

    def unanswered(self, package: PackageOutcome) -> set[str]:
        """Return the rules whose dataset has left a question open, up to and in this package."""
        outcomes = package.link_changes.outcomes.items()
        now = {rule for (rule, *_), outcome in outcomes if outcome == "unanswered"}
        return now | {name for name, summary in self._rules.items() if summary.unanswered}

    def result(self, entries: list[int]) -> LinkResult:
        result = self._result
        result.entries, result.rules = entries, list(self._rules.values())
        result.proposed = sorted(
            self._proposed.values(),
            key=lambda link: (link.rule, link.value, link.context, -link.score),
        )
        for summary in (rule for rule in result.rules if rule.unanswered):
            values = count(summary.unanswered, "value")
            sentences = (
                f'The dataset "{summary.dataset}" gave no answer for {values}.',
                *filter(None, [self._linkers[summary.rule].failure]),
                "The next run asks again.",
            )
            message = " ".join(sentences)
            result.findings.append(Finding("not-answered", summary.rule, message, "error"))
        return result

    def _list(self, package: PackageOutcome, linked: LinkLookups) -> None:
        proposed, gained = package.link_changes.proposed, package.link_changes.gained
        spreading = (link.match for id_, link in proposed.items() if id_ in gained)
        for id_, match in {match.id: match for match in (*spreading, *package.matches)}.items():
            target = proposed[id_].target if id_ in proposed else linked.target(match.target)
            earlier = self._proposed[id_].records if id_ in self._proposed else 0
            self._proposed[id_] = ProposedLink(
                rule=match.rule,
                term=match.term,
                value=match.value,
                context=list(match.context),
                target=match.target,
                label=target.label if target else "",
                note=target.note if target else "",
                state=match.state,
                score=match.score,
                evidence=list(match.evidence),
                records=earlier + gained[id_],
            )
