"""Ask siegfried about a file, or about a sample of it, and turn its report into a Format."""

import contextlib
import functools
import os
import re
import tempfile
from typing import TYPE_CHECKING

from preserve.describe.containers.span import Span
from preserve.describe.identify import sample
from preserve.describe.identify.sample import excerpt
from preserve.describe.tool_errors import starting_tool
from preserve.model.files import Basis, Format
from preserve.model.software import Software
from preserve.storage.durability import write_and_close

if TYPE_CHECKING:
    from pygfried import Match

_PUID = re.compile(r"(?:x-)?fmt/\d+")


@functools.cache
def software() -> Software | None:
    """Return siegfried's versions, or None if it is not installed. Raises ToolError."""
    with starting_tool("siegfried"):
        try:
            import pygfried
        except ImportError:
            return None
        report = pygfried.identify_many([])
    release = re.search(r"V(\d+)", report["identifiers"][0]["details"])
    return Software("siegfried", report["siegfried"], f"PRONOM v{release[1]}" if release else "")


def identify(path: str, size: int) -> Format | None:
    """Return siegfried's answer, or None if it is not installed or could not scan the file."""
    if software() is None:
        return None
    matches = _matches(path, size)
    return _format(matches) if matches else None


def _matches(path: str, size: int) -> "list[Match]":
    if size <= sample.TINY and _is_safe_path(path):
        return _scan(path)
    with open(path, "rb") as file:
        source = Span.over(file)
        if abridged := sample.abridged(source):
            matches = _scan_as(path, abridged)
            ids = [match["id"] for match in matches]
            if (
                ids == [sample.PLAIN_TIFF]
                if sample.is_tiff(abridged)
                else ids not in ([], ["UNKNOWN"])
            ):
                return matches
        if sample.is_scanned_whole(source):
            return _scan(path) if _is_safe_path(path) else _scan_as(path, source.whole())
        if container := sample.container(source):
            matches = _scan_as(path, container)
            if matches and "container " in matches[0]["basis"]:
                return matches
        return _scan_as(path, excerpt(source))


def _is_safe_path(path: str) -> bool:
    """Return whether a path survives pygfried, which sends it as UTF-8 and returns it in JSON."""
    return path.isprintable() and os.fsencode(path) == path.encode()


def _scan(path: str) -> "list[Match]":
    import pygfried

    try:
        return pygfried.identify(path, detailed=True)["files"][0]["matches"]
    except (pygfried.GoError, ValueError):
        return []


def _scan_as(path: str, content: bytes) -> "list[Match]":
    _, dot, extension = os.path.basename(path).rpartition(".")
    suffix = dot + re.sub(r'[^ -~]|[\\/:*?"<>|]| $', "_", extension[:32]) if dot else ""
    try:
        descriptor, copy = tempfile.mkstemp(suffix, "preserve-")
        try:
            write_and_close(descriptor, [content], sync=False)
            return _scan(copy) if _is_safe_path(copy) else []
        finally:
            with contextlib.suppress(OSError):
                os.unlink(copy)
    except OSError:
        # No room for a temporary file is no fault of the source, and fido needs none.
        return []


def _format(matches: "list[Match]") -> Format:
    best, *others = matches
    warning = best["warning"]
    if best["id"] == "UNKNOWN":
        return Format(alternatives=tuple(_PUID.findall(warning)), tool=software())
    basis: Basis = "signature"
    if weak := re.search(r"match on (.+?) only", warning):
        basis = "text" if "text" in weak[1] else "extension"
    elif "text match" in best["basis"]:
        basis = "text"
    return Format(
        puid=best["id"],
        name=best["format"],
        version=best["version"],
        mime=best["mime"].partition(",")[0],
        basis=basis,
        alternatives=tuple(other["id"] for other in others),
        extension_mismatch="extension mismatch" in warning,
        tool=software(),
    )
