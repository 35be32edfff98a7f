"""fido's matcher, shown only the formats that a file's leading bytes leave possible."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from preserve.describe.identify import fido_release
from preserve.describe.identify.fido_patterns import leading_bytes, without_backtracking
from preserve.describe.tools import starting


class Matcher:
    def __init__(self) -> None:
        from fido.fido import Fido

        # Without fido's file of extensions, every answer is one of PRONOM's.
        self._fido = Fido(quiet=True, format_files=[fido_release.installed().formats])
        self.records: dict[str, Element] = self._fido.puid_format_map
        self._by_first_byte: dict[bytes, list[tuple[bytes, str]]] = defaultdict(list)
        self._by_extension: dict[str, list[str]] = defaultdict(list)
        for puid, record in self.records.items():
            for leading in set(map(_leading_bytes, record.iter("signature"))):
                self._by_first_byte[leading[:1]].append((leading, puid))
            for regex in record.iter("regex"):
                regex.text = without_backtracking(regex.text or "")
            for extension in record.iter("extension"):
                self._by_extension[(extension.text or "").lower()].append(puid)

    def by_content(self, head: bytes, tail: bytes) -> list[str]:
        candidates = self._by_first_byte[head[:1]] + self._by_first_byte[b""]
        possible = dict.fromkeys(puid for leading, puid in candidates if head.startswith(leading))
        self._fido.formats = [self.records[puid] for puid in possible]
        return [record.findtext("puid") for record, _ in self._fido.match_formats(head, tail)]

    def by_extension(self, extension: str) -> list[str]:
        return self._by_extension.get(extension, []) if extension else []

    def foremost(self, puids: Iterable[str]) -> list[str]:
        """The known formats among `puids` that no other of them has priority over."""
        known = [puid for puid in dict.fromkeys(puids) if puid in self.records]
        outranks = self._fido.puid_has_priority_over_map
        return [puid for puid in known if not any(puid in outranks[other] for other in known)]


@functools.cache
def matcher() -> Matcher:
    with starting("fido"):
        return Matcher()


def _leading_bytes(signature: Element) -> bytes:
    starts = (
        leading_bytes(pattern.findtext("regex", ""))
        for pattern in signature.iter("pattern")
        if pattern.findtext("position") == "BOF"
    )
    return max(starts, key=len, default=b"")
