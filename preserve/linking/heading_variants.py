"""Headings that may be one, spelt in two ways. Each is compared with only a few others."""

import re
from collections.abc import Callable, Iterator, Sequence

from preserve.linking.headings import SharedHeading
from preserve.linking.matching.names import read_name
from preserve.linking.matching.people import same_person
from preserve.linking.matching.scores import Candidate, similarity
from preserve.model.dictionary import LinkRule

_NEIGHBOURS = 4
_MOST_CANDIDATES = 3
_LIKE_WORDS = 0.6
_SMALL_WORD = 3
_NUMBERS = re.compile(r"\d+|\b[ivx]{2,}\b|\b[ivx]$")
# In each order, spellings that differ only late come side by side.
_ORDERS: tuple[Callable[[str], object], ...] = (
    lambda key: key,
    lambda key: key[::-1],
    lambda key: key.split()[::-1],
    lambda key: sorted(key.split()),
)


def find_variants(
    rule: LinkRule, headings: Sequence[SharedHeading]
) -> Iterator[tuple[SharedHeading, SharedHeading, Candidate]]:
    """The rarer of two, the commoner, and the commoner as a candidate for the rarer's values."""
    found: dict[SharedHeading, dict[SharedHeading, Candidate]] = {}
    for one, other in _pairs(rule, headings):
        rarer, commoner = sorted((one, other), key=_standing)
        if candidate := _candidate(rule, rarer, commoner):
            found.setdefault(rarer, {})[commoner] = candidate
    for rarer, candidates in found.items():
        best = sorted(candidates, key=lambda one: (-candidates[one].score, one.target.iri))
        for commoner in best[:_MOST_CANDIDATES]:
            yield rarer, commoner, candidates[commoner]


def _standing(heading: SharedHeading) -> tuple[object, ...]:
    """A name without dates is asked about its namesakes, and initials about the full name."""
    form = heading.form
    is_dated = heading.has_namesakes and bool(form.born or form.died)
    initials = sum(len(word) == 1 for word in form.key.split()) if heading.read_as == "name" else 0
    return -initials, is_dated, heading.records, len(form.key), repr(form)


def _pairs(
    rule: LinkRule, headings: Sequence[SharedHeading]
) -> Iterator[tuple[SharedHeading, SharedHeading]]:
    by_key: dict[str, list[SharedHeading]] = {}
    for heading in headings:
        by_key.setdefault(heading.form.key, []).append(heading)
    pairs = {(key, key) for key, namesakes in by_key.items() if len(namesakes) > 1}
    for order in _ORDERS if rule.measure != "exact" else ():
        keys = sorted(by_key, key=lambda key: (order(key), key))
        for step in range(1, _NEIGHBOURS + 1):
            pairs.update(
                (min(pair), max(pair))
                for pair in zip(keys, keys[step:], strict=False)
                if similarity(rule.measure, *pair) >= rule.review
                or (rule.read_as == "name" and _may_abbreviate(*pair))
            )
    for first, second in sorted(pairs):
        if _NUMBERS.findall(first) == _NUMBERS.findall(second):
            both = ((one, other) for one in by_key[first] for other in by_key[second])
            yield from ((a, b) for a, b in both if a is not b and a.form.agrees_with(b.form))


def _may_abbreviate(one: str, other: str) -> bool:
    return one[0] == other[0] and one.rpartition(" ")[2] == other.rpartition(" ")[2]


def _candidate(rule: LinkRule, rarer: SharedHeading, commoner: SharedHeading) -> Candidate | None:
    """Its evidence never quotes the other spelling, which a purge could then not remove."""
    score = similarity(rule.measure, rarer.form.key, commoner.form.key)
    accepted = False
    if rarer.form.key == commoner.form.key:
        why = "Several people have this name, and no life dates say which this is."
    elif rule.read_as == "name" and _same_person(rarer, commoner):
        why, score = (
            "The names agree, but one gives initials or fewer forenames.",
            max(score, rule.review),
        )
    elif score >= rule.review and _differ_by_slips(rarer.form.key, commoner.form.key):
        why = f"The spellings are {score:.0%} alike ({rule.measure})."
        is_sure = score >= rule.accept and not commoner.has_namesakes
        accepted = is_sure and rule.trusts("near-spelling")
    else:
        return None
    return Candidate(commoner.target, score, (why,), accepted)


def _same_person(one: SharedHeading, other: SharedHeading) -> bool:
    """A body's name with a word left out is another body's."""
    first, second = (read_name(heading.held[0][1]) for heading in (one, other))
    is_personal = first.surname or second.surname or min(map(len, first.words + second.words)) == 1
    return bool(is_personal) and first.qualifier == second.qualifier and same_person(first, second)


def _differ_by_slips(one: str, other: str) -> bool:
    """Long headings score high though a whole word differs, as "French" does from "Spanish"."""
    mine, theirs = one.split(), other.split()
    left = "".join(word for word in mine if word not in theirs)
    right = "".join(word for word in theirs if word not in mine)
    if not (left and right):
        return len(left + right) <= _SMALL_WORD
    return similarity("levenshtein", left, right) >= _LIKE_WORDS
