"""Find pairs of headings that may be two spellings of one, comparing each with only a few."""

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
    """Yield the rarer heading, the commoner, and the commoner as a candidate for the rarer."""
    found: dict[SharedHeading, dict[SharedHeading, Candidate]] = {}
    for heading, other in _pairs(rule, headings):
        rarer, commoner = sorted((heading, other), key=_precedence)
        if candidate := _candidate(rule, rarer, commoner):
            found.setdefault(rarer, {})[commoner] = candidate
    for rarer, candidates in found.items():
        best = sorted(candidates, key=lambda other: (-candidates[other].score, other.target.iri))
        for commoner in best[:_MOST_CANDIDATES]:
            yield rarer, commoner, candidates[commoner]


def _precedence(heading: SharedHeading) -> tuple[object, ...]:
    """Return a sort key that puts an undated name before its namesakes, and initials first."""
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
            both = ((heading, other) for heading in by_key[first] for other in by_key[second])
            yield from ((a, b) for a, b in both if a is not b and a.form.agrees_with(b.form))


def _may_abbreviate(key: str, other: str) -> bool:
    return key[0] == other[0] and key.rpartition(" ")[2] == other.rpartition(" ")[2]


def _candidate(rule: LinkRule, rarer: SharedHeading, commoner: SharedHeading) -> Candidate | None:
    """Return the commoner heading as a candidate, if the two are alike enough.

    Its evidence never quotes the other spelling, which a purge could then not remove.
    """
    score = similarity(rule.measure, rarer.form.key, commoner.form.key)
    accepted = False
    if rarer.form.key == commoner.form.key:
        why = "Several people have this name, and no life dates say which this is."
    elif rule.read_as == "name" and _same_person(rarer, commoner):
        why, score = (
            "The names agree, but one gives initials or fewer forenames.",
            max(score, rule.review),
        )
    elif score >= rule.review and _differ_by_typos(rarer.form.key, commoner.form.key):
        why = f"The spellings are {score:.0%} alike ({rule.measure})."
        is_sure = score >= rule.accept and not commoner.has_namesakes
        accepted = is_sure and rule.trusts("near-spelling")
    else:
        return None
    return Candidate(commoner.target, score, (why,), accepted)


def _same_person(rarer: SharedHeading, commoner: SharedHeading) -> bool:
    """Whether two headings may name one person. A body's name less a word is another body's."""
    first, second = (read_name(heading.held[0][1]) for heading in (rarer, commoner))
    is_personal = first.surname or second.surname or min(map(len, first.words + second.words)) == 1
    return bool(is_personal) and first.qualifier == second.qualifier and same_person(first, second)


def _differ_by_typos(key: str, other: str) -> bool:
    """Whether the words that differ are alike.

    Long headings score high though a whole word differs, as "French" does from "Spanish".
    """
    mine, theirs = key.split(), other.split()
    left = "".join(word for word in mine if word not in theirs)
    right = "".join(word for word in theirs if word not in mine)
    if not (left and right):
        return len(left + right) <= _SMALL_WORD
    return similarity("levenshtein", left, right) >= _LIKE_WORDS
