"""Find the names of a list, and those of places, in free text."""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.datasets.local import LocalDataset
from preserve.linking.matching.keys import text_key
from preserve.linking.mentions.mention import Mention, MentionKind
from preserve.model.software import VERSION, Software

_LETTER = r"[\w\u0300-\u036f]"
_WORD = rf"(?P<stem>{_LETTER}+(?:['’](?!s\b){_LETTER}+)*)(?P<possessive>['’]s\b)?"

# It also finds the small letters of other alphabets, which `re` cannot tell from capitals.
CAPITALISED = re.compile(rf"(?<!{_LETTER})(?=[^\W\d_a-z]){_WORD}")
NEXT_WORD = re.compile(rf"(?:\s&\s|[.,]?\s{{1,2}}|[-.]){_WORD}")

COMMON_WORDS = frozenset(
    word
    for line in Path(__file__).with_name("common_words.txt").read_text("utf-8").splitlines()
    if not line.startswith("#")
    for word in line.split()
)

_REACH = 40
_OPENERS = frozenset({
    "a", "an", "the", "in", "at", "on", "of", "from", "to", "near", "by", "for", "with", "into",
    "outside", "around", "across", "through", "throughout", "after", "before", "during", "since",
    "when", "while", "although", "but", "and", "as", "both", "northern", "southern", "eastern",
    "western", "central", "modern", "ancient", "downtown", "der", "die", "das", "im", "am", "aus",
    "bei", "nach", "von", "le", "la", "les", "il", "da", "di", "de", "en",
})  # fmt: skip
_FOLLOWING = re.compile(r"(?:['’]s)?[ -](\w)")
_PRECEDING = re.compile(r"(\w+)(?:[ -]| (?:de|van|von|da|di|la) )\Z")
_BODY_OF = re.compile(r"\b(?:[A-Z]|Mrs?|Ms|Dr|Fr|St|Rev|Prof|Gen|Capt)\. ?\Z|\w\W+[A-Z]\w+ of \Z")
_CUE = re.compile(r"\b(?:in|at|near|from|bei|nach|presso|à|près de|town of|village of) \Z", re.I)
_SENTENCE_START = re.compile(r"(?:\A|[.!?:;\n])\W*\Z")
_LARGE_TOWN = 50_000
_CITY = 500_000  # whose other names, such as "Wien" and "Moskau", are as well known as its own
_REGIONS = ("continent", "country", "region")
_QUALIFIER = re.compile(r"\s*[(\[].*?[)\]]|,[^,]*\d.*")  # "(Firm)", ", 1809-1865"
_key = lru_cache(maxsize=1 << 16)(text_key)


def runs_on(text: str, end: int) -> bool:
    """Whether a capitalised word follows, as after "Lincoln" in "Lincoln Memorial"."""
    following = _FOLLOWING.match(text, end)
    return bool(following and following[1].isupper())


def continues_a_name(text: str, start: int) -> bool:
    """Whether a word ends a longer name, as in "Dr. Lincoln" but not "In Rome"."""
    before = _before(text, start)
    word = _PRECEDING.search(before)
    is_capitalised = word and word[1][0].isupper() and word[1].lower() not in _OPENERS
    return bool(is_capitalised or _BODY_OF.search(before))


def is_after_a_cue(text: str, start: int) -> bool:
    return bool(_CUE.search(_before(text, start)))


def starts_a_sentence(text: str, start: int) -> bool:
    return bool(_SENTENCE_START.search(_before(text, start)))


def is_also_a_word(text: str, name: str) -> bool:
    """Whether the text has the name in small letters too."""
    return name.lower() in text and name.lower() in re.findall(r"\w+", text)


def _before(text: str, start: int) -> str:
    return text[max(0, start - _REACH) : start]


class _Fame(IntEnum):
    """How well known a name is. The less so, the more the words around it must vouch for it."""

    NONE = 0
    SLIGHT = 1
    FAIR = 2
    WIDE = 3


class _NameInfo(NamedTuple):
    """What some words are the name of, and whether they are the start of a longer one."""

    kind: MentionKind
    fame: _Fame
    goes_on: bool


class Gazetteer:
    """Finds known names in text.

    The longest name wins. A listed name beats a town's, and the first listed a later one.
    """

    def __init__(self, names: Iterable[Mention], places: LocalDataset | None = None) -> None:
        self.software = Software(
            "preserve gazetteer", VERSION, places.software.version if places else ""
        )
        self._places = places
        self._kinds: dict[str, MentionKind] = {}
        self._beginnings: set[str] = set()
        self._known = lru_cache(maxsize=1 << 17)(self._look_up)
        for name in names:
            for words in (text_key(spelling).split() for spelling in _spellings(name)):
                if len(words) > (name.kind == "person"):  # a surname alone could be anyone's
                    self._kinds.setdefault(" ".join(words), name.kind)
                    self._beginnings.update(" ".join(words[:end]) for end in range(1, len(words)))

    def find(self, texts: Iterable[str]) -> Iterator[list[Mention]]:
        return (list(dict.fromkeys(self._mentions(text))) for text in texts)

    def _mentions(self, text: str) -> Iterator[Mention]:
        taken = 0
        for first in CAPITALISED.finditer(text):
            start = first.start()
            if start < taken or not text[start].isupper():
                continue
            for end, known in reversed(self._names_from(text, first)):
                if self._fits(text, start, end, known):
                    yield Mention(text[start:end], known.kind)
                    taken = end
                    break

    def _names_from(self, text: str, first: re.Match[str]) -> list[tuple[int, _NameInfo]]:
        """Return where each name ends that starts with this word."""
        found, start = [], first.start()
        word: re.Match[str] | None = first
        while word:
            known = self._known(_key(text[start : word.end("stem")]))
            if known.fame and not word["stem"].islower():
                found.append((word.end("stem"), known))
            if word["possessive"]:
                known = self._known(_key(text[start : word.end()]))
                if known.fame and " " in text[start : word.end()]:
                    found.append((word.end(), known))
            word = NEXT_WORD.match(text, word.end()) if known.goes_on else None
        return found

    def _fits(self, text: str, start: int, end: int, known: _NameInfo) -> bool:
        name = text[start:end]
        if runs_on(text, end):
            return False
        if known.kind != "place" and " " in name:  # a title may stand before it
            return True
        if continues_a_name(text, start) or ("," in name and known.kind == "place"):
            return False
        if known.fame is _Fame.WIDE:
            return not (starts_a_sentence(text, start) and is_also_a_word(text, name))
        if is_after_a_cue(text, start) or self._is_before_its_region(text, end):
            return True
        acts = starts_a_sentence(text, start) or text.startswith(("'s", "’s"), end)
        return known.fame is _Fame.FAIR and not acts  # as someone of that surname would

    def _is_before_its_region(self, text: str, end: int) -> bool:
        """Whether a well-known place follows a comma, as in "Metaponto, Italy"."""
        following = text.startswith(", ", end) and CAPITALISED.match(text, end + 2)
        names = self._names_from(text, following) if following else ()
        return any(known[:2] == ("place", _Fame.WIDE) for _, known in names)

    def _look_up(self, key: str) -> _NameInfo:
        places = self._places
        goes_on = key in self._beginnings or bool(places and places.begins(key))
        if len(key) < 3 or key in COMMON_WORDS:
            return _NameInfo("place", _Fame.NONE, goes_on)
        entries = places.named(key) if places else ()
        fame = max((_fame(entry, key) for entry in entries), default=_Fame.NONE)
        is_region = any(entry.rank in _REGIONS for entry in entries)  # which may be a creator too
        if key in self._kinds and not is_region:
            return _NameInfo(self._kinds[key], _Fame.WIDE, goes_on)
        return _NameInfo("place", fame, goes_on)


def _fame(place: DatasetEntry, key: str) -> _Fame:
    """Rate how well known a place is by this name.

    Somewhere, nearly every word and surname is a village's name, or a town's former one.
    """
    is_its_own = key == text_key(place.label)
    if not is_its_own and len(key) < 4:  # an airport's code, mostly
        return _Fame.NONE
    if place.rank in _REGIONS or place.population >= _CITY:
        return _Fame.WIDE
    is_telling = " " in key or place.population >= _LARGE_TOWN
    return _Fame.FAIR if is_its_own and is_telling else _Fame.SLIGHT


def _spellings(name: Mention) -> list[str]:
    """Return a heading as prose would have it: without dates or qualifiers, and in both orders."""
    plain = _QUALIFIER.sub("", name.text)
    surname, comma, rest = plain.partition(",")
    if name.kind != "person" or not comma:
        return [plain]
    given = rest.partition(",")[0]
    return [f"{surname} {given}", f"{given} {surname}"]
