"""The matches and targets that would tell of purged values."""

from collections.abc import Iterator

from preserve.index.links import Linked
from preserve.index.lookups import Lookups
from preserve.model.links import Match
from preserve.model.purging import Doomed


def telling(lookups: Lookups, doomed: Doomed) -> frozenset[str]:
    """The ids of the matches that no spared value ever had, and the IRIs that only those lead to.

    A heading is among them once no spared match is spelt as its label is.
    """
    linked = Linked(lookups)

    def ever(wanted: str, key: str, value: str) -> list[str]:
        tables = ("links", "past_links")
        query = " UNION ".join(f"SELECT {wanted} FROM {one} WHERE {key} = ?1" for one in tables)
        return lookups.column(query, value)

    subjects = (*doomed.subjects, *doomed.brought)
    theirs = {id_ for subject in subjects for id_ in ever("match_id", "subject", subject)}
    matches = {
        match.id: match.target
        for match in filter(None, map(linked.match, theirs))
        if all(_loses(doomed, subject, match) for subject in ever("subject", "match_id", match.id))
    }
    targets = set()
    for iri in set(matches.values()):
        spared = {one.value for one in linked.matches("target = ?", iri) if one.id not in matches}
        target = linked.target(iri)
        if not spared or (target and target.kind == "heading" and target.label not in spared):
            targets.add(iri)
    return frozenset(matches.keys() | targets)


def _loses(doomed: Doomed, subject: str, match: Match) -> bool:
    if subject in doomed.subjects:
        return True
    brought, innocent = (
        list(_texts(facts.get(subject, set()))) for facts in (doomed.brought, doomed.innocent)
    )
    return any(
        any(part in text for text in brought) and not any(part in text for text in innocent)
        for part in (match.value, *match.context)
    )


def _texts(facts: set[object]) -> Iterator[str]:
    return (fact[1] for fact in facts if isinstance(fact, tuple))
