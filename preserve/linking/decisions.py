"""Apply curators' decisions, which outlast a rule's name, settings and dataset version."""

from collections.abc import Sequence

from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.linking.linker import ValueLinks
from preserve.linking.records import LinkableRecord
from preserve.model.dictionary import INTERNAL
from preserve.model.links import LinkMatch, MatchedLink


class Decisions:
    """The matches that curators have decided on, in one state of the catalogue."""

    def __init__(self, lookups: Lookups) -> None:
        self._by_value: dict[tuple[str, str], list[LinkMatch]] = {}
        for match in LinkLookups(lookups).reviewed_matches():
            self._by_value.setdefault((match.term, match.value), []).append(match)

    def about(self, term: str, value: str) -> Sequence[LinkMatch]:
        return self._by_value.get((term, value), ())

    def accepted_headings(self) -> set[str]:
        decided = (match for matches in self._by_value.values() for match in matches)
        internal = (match for match in decided if match.dataset.name == INTERNAL)
        return {match.target for match in internal if match.state == "accepted"}

    def holding(
        self, answer: ValueLinks, record: LinkableRecord, kept: Sequence[LinkMatch]
    ) -> list[LinkMatch]:
        """Return the decisions on a value that the record has `kept`, or that share its context.

        A newer dataset may make other values matter. So, failing those, it gets any that were made
        in a context that it has all of.
        """
        if not (about := self.about(answer.term, answer.value)):
            return []
        fitting = [match for match in about if still_holds(match, record)]
        same = [match for match in fitting if match.context == answer.context or match in kept]
        return same or [match for match in fitting if match.context]


def still_holds(decision: LinkMatch, record: LinkableRecord) -> bool:
    """Whether a record still has all the values that the curator was shown."""
    return decision.fits(record.terms) and all(
        record.says(text, decision.in_text) for text in decision.context
    )


def is_settled(link: MatchedLink, decisions: Sequence[LinkMatch]) -> bool:
    """Whether a person has decided on this target, or has accepted a rival. Headings have none."""
    match = link.match
    return any(
        decision.target == match.target
        or (
            decision.state == "accepted"
            and link.target.kind != "heading"
            and (
                decision.rule == match.rule
                or decision.dataset.name == match.dataset.name != INTERNAL
            )
        )
        for decision in decisions
    )
