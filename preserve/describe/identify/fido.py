"""Ask fido about a file, and reduce its answers to one Format."""

import io
import os

from preserve.describe.containers import compound_file, zip_directory
from preserve.describe.containers.span import Span
from preserve.describe.identify import container_signatures, fido_release, ole, zip_members
from preserve.describe.identify.fido_matcher import matcher
from preserve.describe.identify.sample import TAIL, excerpt
from preserve.describe.tool_errors import starting_tool
from preserve.model.files import Basis, Format
from preserve.model.software import Software


def software() -> Software:
    return fido_release.installed().software


def identify(path: str) -> Format:
    _, dot, extension = os.path.basename(path).lower().rpartition(".")
    with open(path, "rb") as file:
        source = Span.over(file)
        found = matcher().highest_priority(_by_members(source)) or matcher().highest_priority(
            _by_bytes(source)
        )
    suggested = matcher().by_extension(extension if dot else "")
    if found:
        # Of equals, take one that the extension supports, and then PRONOM's latest record.
        found.sort(key=lambda puid: (puid in suggested, _recency(puid)), reverse=True)
        return _format(found, "signature", suggested)
    # A format that has a signature would have matched by it.
    guesses = matcher().highest_priority(puid for puid in suggested if not _has_signature(puid))
    if len(guesses) == 1:
        return _format(guesses, "extension", suggested)
    return Format(alternatives=tuple(suggested), tool=software())


def _by_bytes(source: Span) -> list[str]:
    content = excerpt(source)
    return matcher().by_content(content, content[-TAIL:]) if content else []


def _by_members(source: Span) -> list[str]:
    start = source.peek(0, 8)
    if start.startswith(zip_directory.MAGIC):
        return container_signatures.matches("ZIP", zip_members.read(source))
    if start == compound_file.MAGIC and (reduced := ole.reduce(source)):
        return container_signatures.matches("OLE2", _streams(reduced))
    return []


def _streams(compound_file: bytes) -> dict[str, bytes]:
    """Return the streams that signatures name, without a name's leading control character."""
    with starting_tool("fido"):
        import olefile

    named = container_signatures.paths("OLE2")
    streams = {}
    try:
        with olefile.OleFileIO(io.BytesIO(compound_file)) as opened:
            for parts in opened.listdir(storages=True):
                path = "/".join(part[1:] if part < " " else part for part in parts)
                if path in named:
                    is_stream = opened.get_type(parts) == olefile.STGTY_STREAM
                    streams[path] = opened.openstream(parts).read() if is_stream else b""
    except Exception:  # noqa: BLE001 - a damaged container is still identified by its bytes
        return {}
    return streams


def _has_signature(puid: str) -> bool:
    has_bytes = matcher().records[puid].find("signature") is not None
    return has_bytes or puid in container_signatures.puids()


def _recency(puid: str) -> tuple[bool, int]:
    return puid.startswith("fmt/"), int(puid.rpartition("/")[2])


def _format(puids: list[str], basis: Basis, suggested: list[str]) -> Format:
    best, *others = puids
    record = matcher().records[best]
    return Format(
        puid=best,
        name=record.findtext("name", ""),
        version=record.findtext("version", ""),
        mime=record.findtext("mime", ""),
        basis=basis,
        alternatives=tuple(others),
        extension_mismatch=best not in suggested and bool(record.findtext("extension")),
        tool=software(),
    )
