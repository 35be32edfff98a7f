"""Match files with fido, after narrowing the candidates and making its patterns fast."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from preserve.describe.identify import fido_release
from preserve.describe.tool_errors import starting_tool

# A gap of fixed length, if any, and the plain bytes after it, short of any with a quantifier.
_LEADING = re.compile(
    r"\(\?s\)\\A(?:\.\{(\d+)(?:,\1)?})?"
    r"((?:(?:\\x[0-9a-fA-F]{2}|\\[\Wnr]|[\w%#;/ =@:-])(?![?*+{]))*)"
)
_TOKEN = re.compile(r"\\.|\[(?:\\.|[^]\\])*]|\.\*|\.\{\d+,\d*}|.", re.DOTALL)
_GAP = re.compile(r"\.\*|\.\{(\d+),(\d*)}")
_FLAGS = "(?s)"


def leading_bytes(pattern: str) -> tuple[bytes, int]:
    """Return the first bytes that a file must have to match, if there are any, and their offset."""
    if not (found := _LEADING.match(pattern)):
        return b"", 0
    plain = re.sub(r"\\(\W)", lambda escaped: f"\\x{ord(escaped[1]):02x}", found[2])
    return plain.encode().decode("unicode_escape").encode("latin-1"), int(found[1] or 0)


def without_backtracking(pattern: str) -> str:
    """Rewrite a pattern to settle for the nearest match after each open gap.

    As shipped, the patterns try every combination of places, which takes minutes or more on
    ordinary JSON, SVG and MP3 files.
    """
    if not pattern.startswith(_FLAGS) or not _GAP.search(pattern):
        return pattern
    pieces, depth = [""], 0
    for token in _TOKEN.findall(pattern, len(_FLAGS)):
        depth += (token == "(") - (token == ")")
        gap = _GAP.fullmatch(token)
        if gap and depth == 0 and _is_open(gap, pattern):
            pieces.append("")
        pieces[-1] += token + "?" if gap else token
    first, *rest = pieces
    if not rest:
        return pattern
    if first.startswith(r"\A") and rest[0].startswith(".*"):
        first = f"(?>{first})"
    return _FLAGS + first + "".join(map(_atomic_group, rest))


def _atomic_group(piece: str) -> str:
    # `re` rules a piece out much faster with a greedy gap than with a lazy one.
    is_there = f"(?=.*{piece[3:]})" if piece.startswith(".*?") else ""
    return f"{is_there}(?>{piece})"


def _is_open(gap: re.Match[str], pattern: str) -> bool:
    """Return whether a gap has no limit, or is the wide one between audio frames."""
    return not gap[2] or (int(gap[2]) - int(gap[1]) > 500 and pattern.count(gap[0]) > 1)


class FidoMatcher:
    """fido's matcher, shown only the formats that a file's leading bytes leave possible."""

    def __init__(self) -> None:
        from fido.fido import Fido

        # Without fido's file of extensions, every answer is one of PRONOM's.
        self._fido = Fido(quiet=True, format_files=[fido_release.installed().formats])
        self.records: dict[str, Element] = self._fido.puid_format_map
        self._starts: list[tuple[bytes, int, Element]] = []
        self._by_extension: dict[str, list[str]] = defaultdict(list)
        for puid, record in self.records.items():
            self._starts += [(*_start(signature), record) for signature in record.iter("signature")]
            for regex in record.iter("regex"):
                regex.text = without_backtracking(regex.text or "")
            for extension in record.iter("extension"):
                self._by_extension[(extension.text or "").lower()].append(puid)

    def by_content(self, head: bytes, tail: bytes) -> list[str]:
        possible = (record for leading, at, record in self._starts if head.startswith(leading, at))
        self._fido.formats = list(dict.fromkeys(possible))
        return [record.findtext("puid") for record, _ in self._fido.match_formats(head, tail)]

    def by_extension(self, extension: str) -> list[str]:
        return self._by_extension.get(extension, []) if extension else []

    def highest_priority(self, puids: Iterable[str]) -> list[str]:
        """Return the known formats among `puids` that no other of them has priority over."""
        known = [puid for puid in dict.fromkeys(puids) if puid in self.records]
        outranks = self._fido.puid_has_priority_over_map
        return [puid for puid in known if not any(puid in outranks[other] for other in known)]


@functools.cache
def matcher() -> FidoMatcher:
    with starting_tool("fido"):
        return FidoMatcher()


def _start(signature: Element) -> tuple[bytes, int]:
    starts = (
        leading_bytes(pattern.findtext("regex", ""))
        for pattern in signature.iter("pattern")
        if pattern.findtext("position") == "BOF"
    )
    return max(starts, key=lambda start: len(start[0]), default=(b"", 0))
