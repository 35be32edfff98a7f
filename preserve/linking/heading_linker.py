"""Link records to the headings that they share, so that n records make n links."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.linking.decisions import Decisions
from preserve.linking.heading_variants import find_variants
from preserve.linking.headings import SharedHeading, build_headings
from preserve.linking.linker import MatchBuilder, ValueLinks
from preserve.linking.matching.scores import Candidate
from preserve.linking.records import LinkableRecord, ValueIndex
from preserve.model.dictionary import INTERNAL, LinkRule
from preserve.model.software import Software

HEADINGS_DATASET = Software(INTERNAL, "1")  # raise it when the same values would get other headings

_SHARED = {
    "name": "It is the heading's name, whatever the order of its parts, its case and its accents."
}
_SHARED_TEXT = "It is the heading's text, whatever its case, accents and punctuation."


class HeadingLinker:
    """Links values to a heading once a second record has it, or may have it spelt otherwise."""

    basis = dataset = HEADINGS_DATASET
    failure, is_ready = "", True

    def __init__(self, name: str, rule: LinkRule, lookups: Lookups, values: ValueIndex) -> None:
        self._builder = MatchBuilder(name, rule, HEADINGS_DATASET)
        self._name, self._rule, self._lookups, self._values = name, rule, lookups, values
        self._answer = lru_cache(maxsize=65536)(self._work_out)

    def also_affected(self, changed: set[str]) -> set[str]:
        """Return the records of each value whose matches differ from the last finished pass."""
        stored: dict[tuple[str, str], set[tuple[str, str]]] = {}
        decided, unsettled = set(), set()
        rows = LinkLookups(self._lookups).match_states(self._name)
        for term, value, target, state, reviewed, is_later in rows:
            if reviewed:
                decided.add((term, value, target))
            elif is_later:  # a run that was stopped may not have reached all its holders
                unsettled.add((term, value))
            elif state != "withdrawn":
                stored.setdefault((term, value), set()).add((target, state))
        affected: set[str] = set()
        for heading in self._headings:
            for term, text, ids in heading.held:
                wanted = {
                    (candidate.target.iri, "accepted" if candidate.accepted else "review")
                    for candidate in self._candidates.get((term, text), ())
                    if (term, text, candidate.target.iri) not in decided
                }
                if wanted != stored.get((term, text), set()) or (term, text) in unsettled:
                    affected.update(ids)
        return affected

    def answer(self, records: Sequence[LinkableRecord]) -> list[list[ValueLinks]]:
        return [[self._answer(*value) for value in record.values(self._rule)] for record in records]

    def _work_out(self, term: str, text: str) -> ValueLinks:
        return self._builder.answer(term, text, (), self._candidates.get((term, text), ()))

    @cached_property
    def _headings(self) -> list[SharedHeading]:
        return build_headings(self._rule, self._values.of(self._rule))

    @cached_property
    def _candidates(self) -> dict[tuple[str, str], list[Candidate]]:
        decisions = Decisions(self._lookups)
        accepted, resembled = decisions.accepted_headings(), set()
        others: dict[SharedHeading, list[Candidate]] = {}
        for heading, commoner, candidate in self._open_variants(decisions):
            others.setdefault(heading, []).append(candidate)
            resembled.add(commoner)
        evidence = (_SHARED.get(self._rule.read_as, _SHARED_TEXT),)
        candidates = {}
        for heading in self._headings:
            found = others.get(heading, [])
            is_shared = heading.records > 1 or heading in resembled
            if is_shared or (accepted and heading.target.iri in accepted):
                found = [Candidate(heading.target, 1, evidence, True), *found]
            if found:
                candidates.update({(term, text): found for term, text, _ in heading.held})
        return candidates

    def _open_variants(
        self, decisions: Decisions
    ) -> Iterator[tuple[SharedHeading, SharedHeading, Candidate]]:
        """Yield the variant spellings that no decision rules out.

        Which of two is the commoner can change, so a decision holds either way round.
        """
        for rarer, commoner, candidate in find_variants(self._rule, self._headings):
            there, back = (
                {
                    match.state
                    for term, text, _ in start.held
                    for match in decisions.about(term, text)
                    if match.target == end.target.iri
                }
                for start, end in ((rarer, commoner), (commoner, rarer))
            )
            if not back and "rejected" not in there:
                yield rarer, commoner, candidate
