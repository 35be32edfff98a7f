"""What people have decided. It outlasts a rule's name, its settings and its dataset's version."""

from collections.abc import Sequence

from preserve.index.links import Linked
from preserve.index.lookups import Lookups
from preserve.linking.answers import Answer
from preserve.linking.records import Described
from preserve.model.link_rules import INTERNAL
from preserve.model.links import Link, Match

# SQL, of a row of "matches". In a value, the quotes would be escaped.
REVIEWED = """instr(record, CAST('"reviewed":true' AS BLOB)) > 0"""


class Decisions:
    """The reviewed matches of one moment."""

    def __init__(self, lookups: Lookups) -> None:
        self._by_value: dict[tuple[str, str], list[Match]] = {}
        for match in Linked(lookups).matches(f"{REVIEWED} AND state != 'withdrawn'"):
            self._by_value.setdefault((match.term, match.value), []).append(match)

    def about(self, term: str, value: str) -> Sequence[Match]:
        return self._by_value.get((term, value), ())

    def accepted_headings(self) -> set[str]:
        decided = (match for matches in self._by_value.values() for match in matches)
        internal = (match for match in decided if match.dataset.name == INTERNAL)
        return {match.target for match in internal if match.state == "accepted"}

    def holding(self, answer: Answer, record: Described, kept: Sequence[Match]) -> list[Match]:
        """Those that the record has `kept`, and those that answer this question.

        A newer dataset may make other values matter. So, failing those, it gets any that were made
        in a context that it has all of.
        """
        if not (about := self.about(answer.term, answer.value)):
            return []
        fitting = [match for match in about if still_holds(match, record)]
        same = [match for match in fitting if match.context == answer.context or match in kept]
        return same or [match for match in fitting if match.context]


def still_holds(decision: Match, record: Described) -> bool:
    """A record keeps a decision for as long as it has all that the person was shown."""
    return decision.fits(record.terms) and all(
        record.says(text, decision.in_text) for text in decision.context
    )


def is_settled(link: Link, decisions: Sequence[Match]) -> bool:
    """Whether a person has decided on this target, or has accepted a rival. Headings have none."""
    match = link.match
    return any(
        one.target == match.target
        or (
            one.state == "accepted"
            and link.target.kind != "heading"
            and (one.rule == match.rule or one.dataset.name == match.dataset.name != INTERNAL)
        )
        for one in decisions
    )
