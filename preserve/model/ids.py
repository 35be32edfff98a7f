"""Identifiers: ARKs for items, folders and groups, UUIDs for the rest."""

import os
import re
import uuid

TEST_NAAN = "99999"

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
_REPEATED_SEPARATORS = re.compile("(?<=[./])[./]+")


def is_naan(text: str) -> bool:
    """Return whether text can be a Name Assigning Authority Number."""
    return len(text) >= 5 and all(character in _ORDINAL for character in text)


def new_ark(naan: str) -> str:
    """Mint an opaque ARK that ends in its check character."""
    number = int.from_bytes(os.urandom(16))
    name = ""
    for _ in range(_LENGTH):
        number, digit = divmod(number, len(_ALPHABET))
        name += _ALPHABET[digit]
    return f"ark:{naan}/{name}{check_character(f'{naan}/{name}')}"


def check_character(zone: str) -> str:
    """Return the NOID check character, which catches one wrong character or two swapped ones."""
    total = sum(place * _ORDINAL.get(character, 0) for place, character in enumerate(zone, 1))
    return _ALPHABET[total % len(_ALPHABET)]


def split_ark(text: str) -> tuple[str, str] | None:
    """Return an ARK as it is stored and its qualifier, such as ".v2", or None for other text.

    It is normalised as the ARK specification says (draft-kunze-ark, "Normalization and Lexical
    Equivalence"), except that the case of the name is ignored too: no stored name has a capital.
    """
    if not (match := _WRITTEN.fullmatch(_RESOLVER.sub("", _HYPHENS.sub("", text.strip())))):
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


def _as_stored(match: re.Match[str]) -> str:
    return f"ark:{match['naan']}/{match['name']}".lower()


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
