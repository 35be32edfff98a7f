"""What the words around a capital letter say of it."""

import re
from pathlib import Path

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


def runs_on(text: str, end: int) -> bool:
    """As "Lincoln" does in "Lincoln Memorial"."""
    following = _FOLLOWING.match(text, end)
    return bool(following and following[1].isupper())


def continues_a_name(text: str, start: int) -> bool:
    """As in "George Washington", "Dr. Lincoln" and "the Bank of England"; not in "In Rome"."""
    before = _before(text, start)
    word = _PRECEDING.search(before)
    is_capitalised = word and word[1][0].isupper() and word[1].lower() not in _OPENERS
    return bool(is_capitalised or _BODY_OF.search(before))


def is_after_a_cue(text: str, start: int) -> bool:
    return bool(_CUE.search(_before(text, start)))


def starts_a_sentence(text: str, start: int) -> bool:
    return bool(_SENTENCE_START.search(_before(text, start)))


def is_also_a_word(text: str, name: str) -> bool:
    """Whether the text has it in small letters too."""
    return name.lower() in text and name.lower() in re.findall(r"\w+", text)


def _before(text: str, start: int) -> str:
    return text[max(0, start - _REACH) : start]
