"""Parse a person's or a body's name as catalogues write it."""

import re
from functools import lru_cache
from typing import NamedTuple

from preserve.linking.matching.spelling import text_key

_ROLES = frozenset({
    "addressee", "annotator", "architect", "arranger", "artist", "associated name",
    "attributed name", "author", "autor", "auteur", "auteur du texte", "cartographer", "collector",
    "comp", "compiler", "composer", "contributor", "correspondent", "creator", "designer",
    "director", "donor", "draftsman", "ed", "editeur", "editor", "eds", "engraver", "excavator",
    "former owner", "fotograf", "hrsg", "ill", "illus", "illustrator", "interviewee", "interviewer",
    "issuing body", "joint author", "lithographer", "narrator", "painter", "performer",
    "photographer", "printer", "producer", "publisher", "recipient", "sculptor", "speaker",
    "sponsor", "surveyor", "tr", "trans", "translator", "verfasser", "writer",
})  # fmt: skip
_ABBREVIATED_ROLES = frozenset({"ed", "eds", "ill", "tr", "trans", "comp"})
_TITLES = frozenset({"sir", "dame", "dr", "prof", "professor", "rev", "mr", "phd"})
_SUFFIXES = frozenset({"jr", "sr", "ii", "iii", "iv"})
_COMPANY = frozenset({"inc", "ltd", "llc", "co", "gmbh", "plc"})

_ABOUT = r"(?:(?:ca?\.|circa|approximately|approx\.|um)\s*)?"
_YEAR = r"(\d{3,4})\??(?:(?: or |/)\d{1,4})?(?: [A-Z][a-z]+\.? \d{1,2})?(\s?B\.?\s?C\.?(?:E\.?)?)?"
_DATES = re.compile(
    r"(?:,\s*|\s*[(\[]|\s+)"
    r"(?:(?P<active>(?:fl\.|flourished|active)\s*[^,()]*\d[^,()]*|\d\d?th cent(?:ury|\.))"
    rf"|(?:b\.|born|\*)\s*{_ABOUT}{_YEAR}"
    rf"|(?:d\.|died|†|[-\u2013])\s*{_ABOUT}{_YEAR}"
    rf"|{_ABOUT}{_YEAR}\s*[-\u2013]\s*(?:{_ABOUT}{_YEAR}|\.{{4}}|\d\d\.\.|\?)?)"
    r"(?:\s*[)\]]|(?=\s*(?:[,.;(\[]|$)))"
)
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
# Most names are just two words, and are read at a fifth of the cost.
_PLAIN = re.compile(r"(\w+)(?: (\w+)|, (\w+))")
_NO_FORENAMES = _ROLES | _TITLES | _SUFFIXES | _COMPANY
_RUN_OF_INITIALS = re.compile(r"[A-Z]{2,3}")


class ParsedName(NamedTuple):
    """The parts of a name.

    `words` are its keys in the order of speech: forenames, then `surname` if that is known.

    `fuller` spells out the forenames, `suffix` is such as "jr", and `qualifier` is whatever else
    stood in brackets. `spellings` are the name alone as written, in both orders.
    """

    words: tuple[str, ...]
    surname: int = 0
    fuller: tuple[str, ...] = ()
    suffix: str = ""
    qualifier: str = ""
    born: int | None = None
    died: int | None = None
    spellings: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return " ".join(filter(None, (*self.words, self.suffix, self.qualifier)))


@lru_cache(maxsize=65536)
def read_name(value: str) -> ParsedName:
    """Parse a name such as "Eliot, T. S. (Thomas Stearns), 1888-1965, author" or "T.S. Eliot"."""
    if plain := _PLAIN.fullmatch(value):
        forename, surname = plain[3] or plain[1], plain[2] or plain[1]
        words = text_key(forename), text_key(surname)
        if (
            all(word.isalpha() and word not in _NO_FORENAMES for word in words)
            and not forename.isupper()
        ):
            spellings = f"{forename} {surname}", f"{surname}, {forename}"
            return ParsedName(words, int(bool(plain[3])), spellings=spellings)
    return _parse(value)


def _parse(value: str) -> ParsedName:
    text, born, died = _without_dates(" ".join(value.split()))
    asides = [aside for aside in _BRACKETS.findall(text) if text_key(aside) not in _ROLES]
    text = _BRACKETS.sub("", text) or text
    first, *rest = [part.strip() for part in text.split(",") if text_key(part)] or [""]
    rest = [part for at, part in enumerate(rest) if not _is_addition(part, at)]
    suffix = next((key for part in rest if (key := text_key(part)) in _SUFFIXES), "")
    rest = [part for part in rest if text_key(part) not in _SUFFIXES]
    if rest and text_key(rest[0]) not in _COMPANY:
        forenames = _without_stop(rest[0])
        given, family = _forenames(forenames, first), text_key(first).split()
        spellings: tuple[str, ...] = (f"{forenames} {first}", f"{first}, {forenames}")
        asides += rest[1:]
    else:
        whole = _without_stop(", ".join((first, *rest)))
        given, family = text_key(whole).split(), []
        spellings = (whole, *_inverted(whole))
    if len(given) + len(family) > 2 and given and given[0] in _TITLES:
        del given[0]
    if len(given) + len(family) > 2 and given and given[-1] in _SUFFIXES:
        suffix = given.pop()
    others = list(filter(None, map(text_key, asides)))
    fuller = next((aside for aside in others if given and aside[:1] == given[0][:1]), "")
    fuller = fuller if any(len(word) == 1 for word in given) or _extends(fuller, given) else ""
    qualifier = " ".join(aside for aside in others if aside != fuller)
    return ParsedName(
        (*given, *family),
        len(family),
        tuple(fuller.split()),
        suffix,
        qualifier,
        born,
        died,
        spellings,
    )


def _without_dates(text: str) -> tuple[str, int | None, int | None]:
    if not (found := _DATES.search(text)):
        return text, None, None
    _, *groups = found.groups()
    years = [
        int(year) * (-1 if era else 1) if year else None
        for year, era in zip(groups[::2], groups[1::2], strict=True)
    ]
    born, died = years[0] or years[2], years[1] or years[3]
    if born and died and died < 0 < born:
        born = -born
    return text[: found.start()] + "," + text[found.end() :].lstrip(". "), born, died


def _is_addition(part: str, at: int) -> bool:
    """Whether what follows a comma is a role or a title. In "Ruscha, Ed" it is neither."""
    key = text_key(part)
    if at == 0 and key in _ABBREVIATED_ROLES:
        return part.islower()
    return key in _ROLES or key in _TITLES


def _forenames(forenames: str, surname: str) -> list[str]:
    if _RUN_OF_INITIALS.fullmatch(forenames) and not surname.isupper():
        return list(forenames.lower())
    return text_key(forenames).split()


def _extends(fuller: str, given: list[str]) -> bool:
    return bool(fuller) and fuller.startswith(given[0][:3]) and len(given) < 3


def _without_stop(text: str) -> str:
    """Remove a catalogue's closing full stop, but not an initial's."""
    return re.sub(r"(?<=\w\w\w)\.$", "", text.rstrip(" ;:/"))


def _inverted(name: str) -> list[str]:
    *forenames, surname = name.split() or [""]
    return [f"{surname}, {' '.join(forenames)}"] if 0 < len(forenames) < 4 else []
