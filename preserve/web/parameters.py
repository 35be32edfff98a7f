"""Read an ARK, and what qualifies it, from an address."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from preserve.model import ids
from preserve.model.text import clean
from preserve.web.http_errors import RefusalError, not_found

_QUALIFIER = re.compile(r"(\.v[1-9][0-9]{0,8}(?:\.[0-9a-z]+)?)?(?:/.*)?")


class ArkReference(NamedTuple):
    """`qualifier` is empty, or names a version (`.v2`) or a conversion of one (`.v2.1a2b`)."""

    id: str
    qualifier: str

    @property
    def version(self) -> int:
        return int(self.qualifier.split(".")[1][1:]) if self.qualifier else 0


def parse_reference(given: str) -> ArkReference:
    """Read an ARK and its version, ignoring any spaces that wrapped text has put in it.

    What follows a slash names a part of the item's history, and leads to the item.
    """
    id_, qualifier = ids.split_ark("".join(given.split())) or ("", "")
    if not id_ or not (match := _QUALIFIER.fullmatch(qualifier)):
        raise not_found()
    return ArkReference(id_, match[1] or "")


MOST_WORDS = 12


def search_words(given: str) -> str:
    words = clean(given.replace("\0", " "))
    if max(len(words.split()), words.count("*")) > MOST_WORDS:
        raise RefusalError(400, f"Search for at most {MOST_WORDS} words at a time.")
    return words


_QUALITY = re.compile(r";\s*q\s*=\s*([01]?(?:\.[0-9]+)?)")


def negotiate(accept: str, offered: Sequence[str]) -> str:
    """The best, or nothing. Of equals, one that is named beats a wildcard, then the first wins."""
    qualities = {}
    for part in (accept.strip() or "*/*").lower().split(","):
        quality = _QUALITY.search(part)
        qualities[part.partition(";")[0].strip()] = float((quality and quality[1]) or 1)

    def standing(media_type: str) -> tuple[float, bool]:
        ranges = media_type, f"{media_type.partition('/')[0]}/*", "*/*"
        quality = next((qualities[one] for one in ranges if one in qualities), 0)
        return quality, media_type in qualities

    best = max(offered, key=standing)
    return best if standing(best)[0] > 0 else ""
