"""Commit a person's verdicts. One record decides for all that share a value and its context."""

from collections.abc import Hashable, Iterable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import PACKAGE_SUBJECTS, Job
from preserve.index.lookups import Lookups
from preserve.linking.review.candidates import Candidates, question_of
from preserve.linking.review.record_counts import RecordCounts
from preserve.model import conflict_keys
from preserve.model.findings import Finding
from preserve.model.link_results import LinkCandidate, ReviewResult
from preserve.model.links import LinkMatch, MatchState
from preserve.model.results import Difference
from preserve.system.threads import batches

STALE = "review-stale"


class LinkDecision(Struct, frozen=True):
    """Yes or no to a candidate, by someone who had `seen` the log up to an entry.

    `place` is where it was written, such as a sheet's row.
    """

    candidate: str
    accept: bool
    seen: int
    place: str = ""


class _RefusedError(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def decide(
    job: Job, verdicts: Sequence[LinkDecision], faults: Iterable[Finding] = ()
) -> ReviewResult:
    """One run. A question that cannot be decided is a finding, and the others go ahead."""
    result = ReviewResult(findings=list(faults))
    questions = _by_question(job.catalogue, verdicts, result.findings)
    result.failed = sum(finding.level == "error" for finding in result.findings)
    with job.start_run() as run:
        for batch in batches(questions, lambda _: 0, PACKAGE_SUBJECTS):
            review = _DecisionBatch(batch)
            run.commit_package("review", "Reviewed by a curator.", review.work)
            result.records += review.records
    done = run.result
    return replace(
        result,
        changed=done.changed,
        unchanged=done.unchanged,
        failed=result.failed + done.failed,
        findings=result.findings + done.findings,
        differences=done.differences,
        dry_run=done.dry_run,
        entries=done.entries,
    )


def _by_question(
    lookups: Lookups, verdicts: Sequence[LinkDecision], findings: list[Finding]
) -> list[list[LinkDecision]]:
    candidates = Candidates(lookups)
    whole = candidates.ids_of([verdict.candidate for verdict in verdicts])
    questions: dict[Hashable, list[LinkDecision]] = {}
    for verdict in verdicts:
        if match := candidates.match(whole.get(verdict.candidate, verdict.candidate)):
            verdicts_there = questions.setdefault(question_of(match), [])
            verdicts_there.append(replace(verdict, candidate=match.id))
        else:
            message = (
                f'This archive has no candidate "{verdict.candidate[:80]}". Take its id from '
                "'preserve link review' or a new sheet."
            )
            findings.append(Finding("review-candidate-unknown", verdict.place, message, "error"))
    return list(questions.values())


class _DecisionBatch:
    """The verdicts on some questions. After a lost race they are weighed again."""

    def __init__(self, questions: list[list[LinkDecision]]) -> None:
        self._questions = questions
        self._wished = {one.candidate: one.accept for some in questions for one in some}
        self.records = 0

    def work(self, proposal: ProposalBuilder) -> None:
        proposal.reads.add(conflict_keys.LINKS)
        candidates, census = Candidates(proposal.lookups), RecordCounts(proposal.lookups)
        self.records = 0
        for verdicts in self._questions:
            first = candidates.match(verdicts[0].candidate)
            if first is None:  # purged meanwhile
                continue
            matches = {match.id: match for match in candidates.beside(first)}
            shown = list(map(candidates.shown, matches.values()))
            try:
                changes = list(_changes(shown, verdicts))
                if any(state == "accepted" for _, state in changes):
                    self._refuse_two_people(candidates, first, verdicts[0].seen)
            except _RefusedError as refusal:
                places = ", ".join(dict.fromkeys(one.place for one in verdicts if one.place))
                where = f"{places}: {_wording(first)}" if places else _wording(first)
                proposal.fail(refusal.code, where, str(refusal))
                continue
            for candidate, state in changes:
                _record(proposal, matches[candidate.id], candidate, state)
            proposal.count(bool(changes))
            self.records += max((census.count(first.rule, one.id) for one, _ in changes), default=0)

    def _refuse_two_people(self, candidates: Candidates, match: LinkMatch, seen: int) -> None:
        """Each heading is a question of its own, so nothing else keeps namesakes apart."""
        for other in map(candidates.shown, candidates.other_people(match)):
            is_accepted = other.state == "accepted"
            stands = is_accepted and other.decided_by and other.entry > seen
            if stands or self._wished.get(other.id, is_accepted):
                raise _RefusedError(
                    "review-contradiction",
                    f"It cannot mean both {candidates.shown(match).named} and {other.named}, "
                    "whose life dates differ. Reject one of them.",
                )


def _changes(
    candidates: list[LinkCandidate], verdicts: list[LinkDecision]
) -> Iterator[tuple[LinkCandidate, MatchState]]:
    wanted = _wanted({one.id: one for one in candidates}, verdicts)
    seen = min(verdict.seen for verdict in verdicts)
    for one in (one for one in candidates if one.id in wanted):
        if one.decided_by and one.state == wanted[one.id]:
            continue
        if one.decided_by and one.entry > seen:
            raise _RefusedError(
                STALE,
                f"{one.decided_by} has meanwhile {one.state} {one.named}, in change {one.entry}, "
                "and that stands. To overrule it, decide on a fresh page or sheet.",
            )
        yield one, wanted[one.id]


def _wanted(
    candidates: dict[str, LinkCandidate], verdicts: list[LinkDecision]
) -> dict[str, MatchState]:
    """The states that were asked for, with the rivals of what is accepted rejected."""
    wanted: dict[str, MatchState] = {}
    for verdict in verdicts:
        state: MatchState = "accepted" if verdict.accept else "rejected"
        if (candidate := candidates.get(verdict.candidate)) is None:
            if verdict.accept:
                message = "Its rule no longer proposes this candidate. Look at the question again."
                raise _RefusedError("review-candidate-withdrawn", message)
        elif wanted.setdefault(candidate.id, state) != state:
            message = f"{candidate.named} is both accepted and rejected. Keep one decision."
            raise _RefusedError("review-contradiction", message)
    for chosen in [candidates[id_] for id_, state in wanted.items() if state == "accepted"]:
        for rival in candidates.values():
            if rival is not chosen and wanted.setdefault(rival.id, "rejected") == "accepted":
                message = f"It cannot mean both {chosen.named} and {rival.named}. Accept one."
                raise _RefusedError("review-contradiction", message)
    return wanted


def _record(
    proposal: ProposalBuilder, match: LinkMatch, candidate: LinkCandidate, state: MatchState
) -> None:
    proposal.records.append(replace(match, state=state, reviewed=True))
    proposal.generated(proposal.describing, match.id)
    proposal.tally.differences.append(
        Difference(match.id, _wording(match), candidate.named, [candidate.standing], [state])
    )


def _wording(match: LinkMatch) -> str:
    context = f" with {'; '.join(match.context)}" if match.context else ""
    return f"{match.term} “{match.value}”{context}"
