"""Commit a curator's decisions. Each holds for all records that share a value and its context."""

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
    job: Job, decisions: Sequence[LinkDecision], faults: Iterable[Finding] = ()
) -> ReviewResult:
    """Commit decisions in one run. One that is refused is a finding, and the others go ahead."""
    result = ReviewResult(findings=list(faults))
    questions = _by_question(job.catalogue, decisions, result.findings)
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
        unlisted=done.unlisted,
        dry_run=done.dry_run,
        entries=done.entries,
    )


def _by_question(
    lookups: Lookups, decisions: Sequence[LinkDecision], findings: list[Finding]
) -> list[list[LinkDecision]]:
    candidates = Candidates(lookups)
    whole = candidates.ids_of([decision.candidate for decision in decisions])
    questions: dict[Hashable, list[LinkDecision]] = {}
    for decision in decisions:
        if match := candidates.match(whole.get(decision.candidate, decision.candidate)):
            same_question = questions.setdefault(question_of(match), [])
            same_question.append(replace(decision, candidate=match.id))
        else:
            message = (
                f'This archive has no candidate "{decision.candidate[:80]}". Take its id from '
                "'preserve link review' or a new sheet."
            )
            findings.append(Finding("review-candidate-unknown", decision.place, message, "error"))
    return list(questions.values())


class _DecisionBatch:
    """The decisions of one package. After a lost race they are checked again."""

    def __init__(self, questions: list[list[LinkDecision]]) -> None:
        self._questions = questions
        self._wished = {
            decision.candidate: decision.accept for question in questions for decision in question
        }
        self.records = 0

    def work(self, proposal: ProposalBuilder) -> None:
        proposal.reads.add(conflict_keys.LINKS)
        candidates, record_counts = Candidates(proposal.lookups), RecordCounts(proposal.lookups)
        self.records = 0
        for decisions in self._questions:
            first = candidates.match(decisions[0].candidate)
            if first is None:  # purged meanwhile
                continue
            matches = {match.id: match for match in candidates.beside(first)}
            shown = list(map(candidates.shown, matches.values()))
            try:
                changes = list(_changes(shown, decisions))
                if any(state == "accepted" for _, state in changes):
                    self._refuse_two_people(candidates, first, decisions[0].seen)
            except _RefusedError as refusal:
                places = ", ".join(dict.fromkeys(made.place for made in decisions if made.place))
                where = f"{places}: {_wording(first)}" if places else _wording(first)
                proposal.fail(refusal.code, where, str(refusal))
                continue
            for candidate, state in changes:
                _record(proposal, matches[candidate.id], candidate, state)
            proposal.count(bool(changes))
            counts = (record_counts.count(first.rule, changed.id) for changed, _ in changes)
            self.records += max(counts, default=0)

    def _refuse_two_people(self, candidates: Candidates, match: LinkMatch, seen: int) -> None:
        """Refuse to accept two namesakes for one value.

        Each heading is a question of its own, so nothing else keeps them apart.
        """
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
    candidates: list[LinkCandidate], decisions: list[LinkDecision]
) -> Iterator[tuple[LinkCandidate, MatchState]]:
    wanted = _wanted({candidate.id: candidate for candidate in candidates}, decisions)
    seen = min(decision.seen for decision in decisions)
    for candidate in candidates:
        state = wanted.get(candidate.id)
        if state is None or (candidate.decided_by and candidate.state == state):
            continue
        if candidate.decided_by and candidate.entry > seen:
            raise _RefusedError(
                STALE,
                f"{candidate.decided_by} has meanwhile {candidate.state} {candidate.named}, in "
                f"change {candidate.entry}, and that stands. To overrule it, decide on a fresh "
                "page or sheet.",
            )
        yield candidate, state


def _wanted(
    candidates: dict[str, LinkCandidate], decisions: list[LinkDecision]
) -> dict[str, MatchState]:
    """Return the states that were asked for, with the rivals of what is accepted rejected."""
    wanted: dict[str, MatchState] = {}
    for decision in decisions:
        state: MatchState = "accepted" if decision.accept else "rejected"
        if (candidate := candidates.get(decision.candidate)) is None:
            if decision.accept:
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
