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

    def accepted_targets(self) -> set[str]:
        decided = (match for matches in self._by_value.values() for match in matches)
        return {match.target for match in decided if match.state == "accepted"}

    def holding(self, answer: Answer, record: Described, kept: Sequence[Match]) -> list[Match]:
        """Those that answer this question, and those about its value that the record has `kept`."""
        return [
            match
            for match in self.about(answer.term, answer.value)
            if (match.context == answer.context and match.fits(record.terms)) or match in kept
        ]


def still_holds(decision: Match, record: Described) -> bool:
    """A record keeps a decision for as long as it has all that the person was shown."""
    return decision.fits(record.terms) and all(map(record.says, decision.context))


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
