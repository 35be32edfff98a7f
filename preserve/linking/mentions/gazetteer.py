"""Find the names of a list in free text."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from preserve.linking.mentions.mention import Mention, MentionKind
from preserve.model.software import VERSION, Software
from preserve.model.text import search_key

_WORD = re.compile(r"[\w\u0300-\u036f]+")
_QUALIFIER = re.compile(r"\s*[(\[].*?[)\]]|,[^,]*\d.*")  # "(Firm)", ", 1809-1865"
_WITHIN_A_NAME = re.compile(r"[.,]?\s{1,3}|[-.'’]|\s&\s")
_SENTENCE_END = re.compile(r"[.!?:;\n]|--")
_COMMON = frozenset(
    word
    for line in Path(__file__).with_name("common_words.txt").read_text("utf-8").splitlines()
    if not line.startswith("#")
    for word in line.split()
)
_fold = lru_cache(maxsize=1 << 16)(search_key)


class Gazetteer:
    """The longest name wins. Of two kinds with one name, the one that was listed first does."""

    software = Software("preserve gazetteer", VERSION)

    def __init__(self, names: Iterable[Mention]) -> None:
        self._kinds: dict[str, MentionKind] = {}
        self._longest: dict[str, int] = {}  # in words, by the first word
        for name in names:
            for spelling in _spellings(name):
                words = [_fold(word) for word in _WORD.findall(spelling)]
                if _is_telling(words, name.kind):
                    self._kinds.setdefault(" ".join(words), name.kind)
                    self._longest[words[0]] = max(len(words), self._longest.get(words[0], 0))

    def find(self, texts: Iterable[str]) -> Iterator[list[Mention]]:
        return (list(dict.fromkeys(self._mentions(text))) for text in texts)

    def _mentions(self, text: str) -> Iterator[Mention]:
        words, taken = list(_WORD.finditer(text)), 0
        for at, word in enumerate(words):
            if at < taken or not word[0][0].isupper() or _fold(word[0]) not in self._longest:
                continue
            for end in range(min(at + self._longest[_fold(word[0])], len(words)), at, -1):
                kind = self._kinds.get(" ".join(_fold(one[0]) for one in words[at:end]))
                if kind and _is_a_name(text, words, at, end):
                    yield Mention(text[word.start() : words[end - 1].end()], kind)
                    taken = end
                    break


def _spellings(name: Mention) -> list[str]:
    """A heading as prose would have it: without dates or qualifiers, and in both orders."""
    plain = _QUALIFIER.sub("", name.text)
    surname, comma, rest = plain.partition(",")
    if name.kind != "person" or not comma:
        return [plain]
    given = rest.partition(",")[0]
    return [f"{surname} {given}", f"{given} {surname}"]


def _is_telling(words: list[str], kind: MentionKind) -> bool:
    """One word is too little for a person, and for anything if it is short or common."""
    if len(words) == 1:
        return kind != "person" and len(words[0]) > 3 and words[0] not in _COMMON
    return bool(words)


def _is_a_name(text: str, words: list[re.Match[str]], start: int, end: int) -> bool:
    def gap(at: int) -> str:
        return text[words[at - 1].end() : words[at].start()]

    if not words[end - 1][0][0].isupper():
        return False
    if end - start > 1:
        return all(_WITHIN_A_NAME.fullmatch(gap(at)) for at in range(start + 1, end))
    if end < len(words) and gap(end) == " " and words[end][0][0].isupper():
        return False
    if start and not _SENTENCE_END.search(gap(start)):
        before = words[start - 1][0]
        return not (gap(start) == " " and before[0].isupper() and _fold(before) not in _COMMON)
    return words[start][0].lower() not in (one[0] for one in words)
