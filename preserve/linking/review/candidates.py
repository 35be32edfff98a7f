"""The matches of one question, as candidates, and the short codes by which people name them."""

from collections.abc import Collection, Hashable, Iterator
from functools import lru_cache

from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.linking.matching.similar_spellings import NormalForm
from preserve.model.dictionary import INTERNAL
from preserve.model.link_results import LinkCandidate
from preserve.model.links import LinkMatch

CODE_LENGTH = 12


def question_of(match: LinkMatch) -> Hashable:
    """Return a key that is equal for rival matches.

    A value may share several headings, so each is a question of its own.
    """
    alone = match.target if match.dataset.name == INTERNAL else ""
    return match.rule, match.term, match.value, match.context, alone


class Candidates:
    """Reads matches as candidates, from one state of the catalogue."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._linked = LinkLookups(lookups)
        self.match = self._linked.match
        self._of_value = lru_cache(maxsize=256)(self._by_question)

    def beside(self, match: LinkMatch) -> list[LinkMatch]:
        """Return the matches that answer the same question, itself included, the best first."""
        return self._of_value(match.rule, match.term, match.value).get(question_of(match), [])

    def other_people(self, match: LinkMatch) -> Iterator[LinkMatch]:
        """Yield the other headings proposed for its value whose life dates rule its own out."""
        if match.dataset.name != INTERNAL:
            return
        questions = self._of_value(match.rule, match.term, match.value).values()
        for other in (rival for matches in questions for rival in matches):
            is_beside = other.dataset.name == INTERNAL and other.context == match.context
            if is_beside and other.id != match.id:
                mine, theirs = (
                    NormalForm.of(self.shown(rival).label, "name") for rival in (match, other)
                )
                if not mine.agrees_with(theirs):
                    yield other

    def shown(self, match: LinkMatch) -> LinkCandidate:
        target = self._linked.target(match.target)
        label, note = (target.label or match.value, target.note) if target else (match.target, "")
        entry = self._linked.entry_of(match.id)
        dataset = f"{match.dataset.name} {match.dataset.version}".strip()
        return LinkCandidate(
            id=match.id,
            target=match.target,
            label=label,
            note=note,
            relation=match.relation,
            dataset=dataset,
            score=match.score,
            evidence=match.evidence,
            state=match.state,
            decided_by=self._linked.reviewer(match.id) if match.reviewed else "",
            entry=entry,
        )

    def ids_of(self, given: Collection[str]) -> dict[str, str]:
        """Return the whole id for each short code that belongs to just one match."""
        codes = {code.lower(): code for code in given if len(code) == CODE_LENGTH}
        if not codes:
            return {}
        ids = self._linked.match_ids_ending(codes, CODE_LENGTH)
        return {codes[code]: id_ for code, id_ in ids.items()}

    def _by_question(self, rule: str, term: str, value: str) -> dict[Hashable, list[LinkMatch]]:

        found: dict[Hashable, list[LinkMatch]] = {}
        for match in sorted(self._linked.matches_of(rule, term, value), key=_order):
            found.setdefault(question_of(match), []).append(match)
        return found


def _order(match: LinkMatch) -> tuple[float, str]:
    return -match.score, match.target
