"""Identifiers: ARKs for items, folders and groups, UUIDs for the rest."""

import os
import re
import uuid
from typing import NamedTuple

from preserve.model.errors import UsageError

TEST_NAAN = "99999"
RESOLVER = "https://n2t.net/"  # of every registered authority's ARKs

_ALPHABET = "0123456789bcdfghjkmnpqrstvwxz"
_ORDINAL = {character: number for number, character in enumerate(_ALPHABET)}
_LENGTH = 17  # 82 bits

# The one grammar of ARKs. Archives store lower-case letters and digits only: more than they mint,
# since they import each other's ids, and less than the specification allows in a name.
_PART = "[0-9a-z]+"
STORED_ARK = f"ark:{_PART}/{_PART}"
_STORED = re.compile(STORED_ARK)
_WRITTEN = re.compile(
    rf"ark:/*(?P<naan>{_PART})/+(?P<name>{_PART})(?P<qualifier>[./][^?\s]*)?"
    r"(?:\?\S*)?",  # an inflection, such as ?info
    re.IGNORECASE | re.ASCII,
)
_RESOLVER = re.compile(r"\Ahttps?://\S+?/(?=ark:)", re.IGNORECASE)
_HYPHENS = re.compile("[-\u2010-\u2015]")
_ANY_NAAN = re.compile(rf"ark:/*([{_ALPHABET}]{{5,}})/+\S+", re.IGNORECASE)
_LOOKALIKES = str.maketrans("oil", "011")
_PUNCTUATION = "()[]<>{}.,;:!\"'‘’“”«»"  # of the sentence that an id was copied from
_REPEATED_SEPARATORS = re.compile("(?<=[./])[./]+")


class Naans(NamedTuple):
    """An archive's authority number, and all under which it may have stored ids.

    A stored id never changes. It is shown with the present number and a new check character.
    """

    present: str
    used: frozenset[str]

    def cited(self, id_: str) -> str:
        """Return a stored id as people should cite it, with any qualifier. Other text stays."""
        match = _STORED.match(id_)
        if not match or _naan_of(id_) not in self.used - {self.present}:
            return id_
        return _renumbered(match[0], self.present) + id_[match.end() :]

    def forms(self, ark: str) -> list[str]:
        """Return the other ids under which an ARK may be stored."""
        return [_renumbered(ark, naan) for naan in sorted(self.used - {_naan_of(ark)})]

    def foreign(self, text: str) -> str:
        """Return another institution's ARK as it was written, or "" for any other text."""
        match = _ANY_NAAN.fullmatch(_bare(text))
        return match[0] if match and match[1].lower() not in self.used else ""


def _naan_of(ark: str) -> str:
    return ark.removeprefix("ark:").partition("/")[0]


def _renumbered(ark: str, naan: str) -> str:
    return _with_check(naan, ark.partition("/")[2][:-1]) if _is_minted(ark) else ark


def _with_check(naan: str, name: str) -> str:
    return f"ark:{naan}/{name}{check_character(f'{naan}/{name}')}"


def _is_minted(ark: str) -> bool:
    """Return whether an ARK has the length and the check character that `new_ark` gives."""
    return len(ark.partition("/")[2]) == _LENGTH + 1 and not is_mistyped(ark)


def parse_naan(text: str) -> str:
    """Read a Name Assigning Authority Number, alone or as in "ark:/12345/". Raises UsageError."""
    naan = text.strip().lower().removeprefix("ark:").strip("/")
    if len(naan) < 5 or not set(naan) <= _ORDINAL.keys():
        raise UsageError(
            f'"{text}" is not a Name Assigning Authority Number. Give the five or more digits '
            "that the ARK Alliance assigned to you."
        )
    return naan


def new_ark(naan: str) -> str:
    """Mint an opaque ARK that ends in its check character."""
    number = int.from_bytes(os.urandom(16))
    name = ""
    for _ in range(_LENGTH):
        number, digit = divmod(number, len(_ALPHABET))
        name += _ALPHABET[digit]
    return _with_check(naan, name)


def check_character(zone: str) -> str:
    """Return the NOID check character, which catches one wrong character or two swapped ones."""
    total = sum(place * _ORDINAL.get(character, 0) for place, character in enumerate(zone, 1))
    return _ALPHABET[total % len(_ALPHABET)]


def split_ark(text: str) -> tuple[str, str] | None:
    """Return an ARK as it is stored and its qualifier, such as ".v2", or None for other text.

    It is normalised as the ARK specification says (draft-kunze-ark, "Normalization and Lexical
    Equivalence"), except that the case of the name is ignored too: no stored name has a capital.
    """
    if not (match := _WRITTEN.fullmatch(_bare(_HYPHENS.sub("", text)))):
        return None
    qualifier = _REPEATED_SEPARATORS.sub("", match["qualifier"] or "").rstrip("./")
    return _as_stored(match), qualifier.lower()


def parse_ark(text: str) -> str | None:
    """Return an ARK as it is stored, or None if the text is no ARK or has a qualifier."""
    ark, qualifier = split_ark(text) or (None, "")
    return None if qualifier else ark


def find_ark(text: str) -> str | None:
    """Return the first ARK inside a longer identifier, as it is stored."""
    match = _WRITTEN.search(_HYPHENS.sub("", text))
    return _as_stored(match) if match else None


def _bare(text: str) -> str:
    return _RESOLVER.sub("", text.strip().strip(_PUNCTUATION))


def _as_stored(match: re.Match[str]) -> str:
    """Return an ARK in lower case, reading O, I and l as digits if the check character agrees."""
    ark = f"ark:{match['naan']}/{match['name']}".lower()
    return corrected if _is_minted(corrected := ark.translate(_LOOKALIKES)) else ark


def subject_in(id_: str) -> str | None:
    """Return the item, folder or group that an id names, or whose file or description it names."""
    match = _STORED.match(id_)
    return match[0] if match else None


def is_mistyped(ark: str) -> bool:
    """Return whether an ARK's check character shows it to be wrong."""
    return check_character(ark.removeprefix("ark:")[:-1]) != ark[-1]


def new_urn() -> str:
    """Return a new IRI that depends on no host and no archive."""
    return uuid.uuid4().urn


def new_token() -> str:
    """Return a random name, for a run, a commit or a package."""
    return os.urandom(8).hex()


def description_id(subject: str, change: str) -> str:
    """Return the id of the description that a change gives to a subject."""
    return f"{subject}/description/{change.removeprefix('urn:uuid:').replace('-', '')[:16]}"
