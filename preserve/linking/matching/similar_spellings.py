"""Group spellings that may be of one name. No two are compared unless they share a block."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from rapidfuzz.distance import OSA

from preserve.linking.matching.keys import name_key, value_key
from preserve.linking.matching.names import read_name
from preserve.model.dictionary import Reading

# One letter makes another word of a shorter one. In a name, the other words vouch for it.
_SHORTEST_WORD = 5
_SHORTEST_IN_A_NAME = 4
_LONGEST_WORD = 40
_ROMAN = frozenset("ivx")


class NormalForm(NamedTuple):
    """The key and life dates that equivalent spellings share. Headings' ids are made from it."""

    key: str
    born: int | None = None
    died: int | None = None

    @classmethod
    def of(cls, text: str, read_as: Reading) -> "NormalForm":
        if read_as != "name":
            return cls(value_key(text, read_as).replace("--", " -- "))
        name = read_name(text)
        return cls(name_key(text, dates=False), name.born, name.died)

    def agrees_with(self, other: "NormalForm") -> bool:
        """Whether no life date tells the two apart."""
        pairs = (self.born, other.born), (self.died, other.died)
        lives = (self.born, other.died), (other.born, self.died)
        if any(mine and theirs and mine != theirs for mine, theirs in pairs):
            return False
        return all(
            not (born and died) or 0 < died - born < 120 for born, died in lives if self != other
        )


def group_similar(
    weights: Mapping[NormalForm, int], read_as: Reading
) -> Iterator[list[NormalForm]]:
    """Group each form with the commonest that it is like. Likeness is never followed in a chain."""
    forms: dict[str, list[NormalForm]] = {}
    for form in weights:
        forms.setdefault(form.key, []).append(form)
    close: dict[str, set[str]] = {}
    for key, other in _close_keys(forms, read_as):
        close.setdefault(key, set()).add(other)
        close.setdefault(other, set()).add(key)

    def like(form: NormalForm) -> list[NormalForm]:
        keys = form.key, *sorted(close.get(form.key, ()))
        return [other for key in keys for other in forms[key] if other.agrees_with(form)]

    def is_in_doubt(form: NormalForm) -> bool:
        """Whether it could be either of two people."""
        dated = [other for other in like(form) if other.born or other.died]
        return not all(a.agrees_with(b) for a, b in combinations(dated, 2))

    free = {form for form in weights if not is_in_doubt(form)}
    yield from ([form] for form in weights if form not in free)
    for head in sorted(free, key=lambda form: (-weights[form], repr(form))):
        if head in free:
            members = [form for form in like(head) if form in free]
            free.difference_update(members)
            yield members


def _close_keys(keys: Mapping[str, object], read_as: Reading) -> Iterator[tuple[str, str]]:
    for block in _blocks((_unspaced(key), key) for key in keys):
        yield from combinations(block, 2)
    typos = _typos({word for key in keys for word in key.split()})
    for key in keys:
        words = key.split()
        shortest = _SHORTEST_IN_A_NAME if read_as == "name" and len(words) > 1 else _SHORTEST_WORD
        for at, word in enumerate(words):
            for typo in typos.get(word, ()) if len(word) >= shortest else ():
                if (other := " ".join((*words[:at], typo, *words[at + 1 :]))) in keys:
                    yield key, other
    if read_as == "name":
        yield from _abbreviations(keys)


def _unspaced(key: str) -> str:
    """Return a key that is equal for "de siena" and "desiena", but not for "1 12" and "11 2"."""
    return key if any(map(str.isdigit, key)) else key.replace(" ", "")


def _typos(words: Iterable[str]) -> dict[str, set[str]]:
    """Return the words one keystroke from each, which are equal once each has lost a letter."""
    spelt = (
        word
        for word in words
        if word.isalpha() and 2 < len(word) < _LONGEST_WORD and set(word) - _ROMAN
    )
    shortened = (
        (short, word)
        for word in spelt
        for short in {word[:at] + word[at + 1 :] for at in range(len(word) + 1)}
    )
    typos: dict[str, set[str]] = {}
    for block in _blocks(shortened):
        for word, other in combinations(block, 2):
            if OSA.distance(word, other) == 1:
                typos.setdefault(word, set()).add(other)
                typos.setdefault(other, set()).add(word)
    return typos


def _abbreviations(keys: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pair each name that has initials with the only one that spells them out."""
    names = (words for name in keys if len(words := name.split()) > 1)
    initialled = (
        ("".join(word[0] for word in name[:-1]) + " " + name[-1], " ".join(name)) for name in names
    )
    for block in _blocks(initialled):
        for short in (name for name in block if min(map(len, name.split()[:-1])) == 1):
            fuller = [name for name in block if name != short and _spells_out(name, short)]
            fullest = max(fuller, key=len, default="")
            if fullest and all(_spells_out(fullest, name) for name in fuller):
                yield from ((short, name) for name in fuller)


def _spells_out(full: str, short: str) -> bool:
    pairs = zip(full.split(), short.split(), strict=True)
    return all(given in (word, word[0]) for word, given in pairs)


def _blocks(filed: Iterable[tuple[str, str]]) -> Iterator[list[str]]:
    blocks: dict[str, list[str]] = {}
    for block, key in filed:
        blocks.setdefault(block, []).append(key)
    return (block for block in blocks.values() if len(block) > 1)
