"""Compare the links that the records of one package should have with those that they have."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.linking.decisions import Decisions, is_settled, still_holds
from preserve.linking.linker import ValueLinks
from preserve.linking.records import LinkableRecord
from preserve.model.links import LinkMatch, Links, LinkTarget, MatchedLink


class LinkChanges:
    """The new links, matches and targets of one package.

    Links of rules that are not `in_force` end. `outcomes` says how each question came out.
    """

    def __init__(self, lookups: Lookups, decisions: Decisions, in_force: Collection[str]) -> None:

        self._linked = LinkLookups(lookups)
        self._decisions = decisions
        self._in_force = in_force
        self.proposed: dict[str, MatchedLink] = {}
        self.links: list[Links] = []
        self.gained: Counter[str] = Counter()
        self.lost: Counter[str] = Counter()
        self.outcomes: dict[tuple[str, str, str, tuple[str, ...]], str] = {}

    def relink(self, record: LinkableRecord, answers: Mapping[str, Sequence[ValueLinks]]) -> None:
        """Work out a record's links from `answers`, by rule. It keeps those of the other rules."""
        had = self._linked.match_ids(record.id)
        stored = list(filter(None, map(self._linked.match, had)))
        decided = [match for match in stored if match.reviewed and still_holds(match, record)]
        wanted = {match.id for match in decided}
        made = [match for match in stored if not match.reviewed and match.rule in self._in_force]
        wanted.update(match.id for match in made if match.rule not in answers)
        for rule, given in answers.items():
            for answer in given:
                matches = self._matches(answer, record, decided)
                self.outcomes[rule, *answer[:3]] = _outcome(answer, matches)
                if answer.links is None:  # what it had is better than nothing
                    asked = rule, answer.term, answer.value
                    matches += (
                        match for match in made if (match.rule, match.term, match.value) == asked
                    )
                wanted.update(match.id for match in matches)
        if wanted != set(had):
            self.links.append(Links(record.id, tuple(sorted(wanted))))
            self.gained.update(wanted.difference(had))
            self.lost.update(set(had) - wanted)

    def targets(self) -> Iterator[LinkTarget]:
        """Yield the targets that are new, or that their dataset now describes otherwise."""
        targets = {link.target.iri: link.target for link in self.proposed.values()}
        stored = self._linked.known_targets(targets)
        for iri, target in targets.items():
            if iri not in stored or (old := self._linked.target(iri)) is None:
                yield target
            elif target.kind != "heading" or not old.label:
                new = replace(target, health=old.health, moved_to=old.moved_to)
                yield from [new] if new != old else []

    def matches(self) -> Iterator[LinkMatch]:
        """Yield the new or changed matches. One that still holds keeps its first dataset."""
        stored = self._linked.known_matches(self.proposed)
        for id_, link in self.proposed.items():
            old = self._linked.match(id_) if id_ in stored else None
            if old is None or not (old.reviewed or _is_alike(old, link.match)):
                yield link.match

    def withdrawals(self, lost: Mapping[str, int]) -> Iterator[LinkMatch]:
        """Yield as withdrawn the matches that their last records have `lost`."""

        for id_ in self.lost.keys() - self.proposed.keys():
            match, losers = self._linked.match(id_), lost[id_]
            is_open = match and not match.reviewed and match.state != "withdrawn"
            if match and is_open and self._linked.count_subjects(id_, losers + 1) <= losers:
                yield replace(match, state="withdrawn")

    def _matches(
        self, answer: ValueLinks, record: LinkableRecord, kept: Sequence[LinkMatch]
    ) -> list[LinkMatch]:
        decisions = self._decisions.holding(answer, record, kept)
        links = [
            link for link in answer.links or () if not (decisions and is_settled(link, decisions))
        ]
        self.proposed.update((link.match.id, link) for link in links)
        return [*(link.match for link in links), *decisions]


def _is_alike(old: LinkMatch, new: LinkMatch) -> bool:
    return old.dataset.name == new.dataset.name and replace(old, dataset=new.dataset) == new


def _outcome(answer: ValueLinks, matches: Iterable[LinkMatch]) -> str:
    if answer.links is None:
        return "unanswered"
    states = {match.state for match in matches}
    return next(
        (state for state in ("review", "accepted", "rejected") if state in states), "unmatched"
    )
