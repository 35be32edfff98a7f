"""Ask siegfried about files, or about samples of them, and turn its report into Formats."""

import contextlib
import functools
import os
import re
import tempfile
from collections.abc import Generator, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from preserve.describe.containers.span import Span
from preserve.describe.identify import sample
from preserve.describe.identify.sample import excerpt
from preserve.describe.tool_errors import starting_tool
from preserve.model.files import Basis, Format
from preserve.model.software import Software
from preserve.storage.durability import write_and_close

if TYPE_CHECKING:
    from pygfried import Match

_Matches: TypeAlias = "list[Match]"
# The search for one file's format yields the path of each file to scan, and is sent its matches.
_Search: TypeAlias = Generator[str, _Matches, _Matches]

_AT_ONCE = 16  # every call changes threads twice, which on a busy machine costs as much as a scan
_PLAIN_TIFF = "fmt/353"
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


def identify(files: Sequence[tuple[str, int]]) -> dict[str, Format]:
    """Return the answers that siegfried can give for these paths and sizes. Raises OSError."""
    answers: dict[str, Format] = {}
    for start in range(0, len(files) if files and software() else 0, _AT_ONCE):
        with contextlib.ExitStack() as stack:
            searches = {
                path: stack.enter_context(contextlib.closing(_search(path, size)))
                for path, size in files[start : start + _AT_ONCE]
            }
            answers |= {path: _format(matches) for path, matches in _run(searches) if matches}
    return answers


def _run(searches: dict[str, _Search]) -> Iterator[tuple[str, _Matches]]:
    """Yield each search's result. All that they ask for at one step is scanned in one call."""
    replies: dict[str, Any] = dict.fromkeys(searches)
    while replies:
        asked = {}
        for path, reply in replies.items():
            try:
                asked[path] = searches[path].send(reply)
            except StopIteration as end:
                yield path, end.value
        replies = dict(zip(asked, _scan(list(asked.values())), strict=True))


def _search(path: str, size: int) -> _Search:
    if size <= sample.TINY and _is_safe_path(path):
        return (yield path)
    with open(path, "rb") as file:
        source = Span.over(file)
        if abridged := sample.abridged(source):
            matches = yield from _scan_as(path, abridged)
            if _holds_for_the_whole(abridged, matches):
                return matches
        if sample.is_scanned_whole(source):
            if _is_safe_path(path):
                return (yield path)
            return (yield from _scan_as(path, source.whole()))
        if container := sample.container(source):
            matches = yield from _scan_as(path, container)
            if matches and "container " in matches[0]["basis"]:
                return matches
        return (yield from _scan_as(path, excerpt(source)))


def _holds_for_the_whole(abridged: bytes, matches: _Matches) -> bool:
    """Return whether an abridged file's answer stands.

    Cutting brings later parts nearer to the start, where a signature with a fixed reach may see
    what it would not in the file. Those of Illustrator and of TIFF's special kinds have one.
    """
    if abridged.startswith(sample.TIFF_MAGIC):
        return [match["id"] for match in matches] == [_PLAIN_TIFF]
    return bool(matches) and not any(
        match["id"] == "UNKNOWN" or "Illustrator" in match["format"] for match in matches
    )


def _is_safe_path(path: str) -> bool:
    """Return whether a path survives pygfried, which sends it as UTF-8 and returns it in JSON."""
    return path.isprintable() and os.fsencode(path) == path.encode()


def _scan(paths: list[str]) -> list[_Matches]:
    import pygfried

    try:
        return [file["matches"] for file in pygfried.identify_many(paths)["files"]] if paths else []
    except (pygfried.GoError, ValueError):  # one file can spoil the report on all
        return [_scan([path])[0] for path in paths] if len(paths) > 1 else [[]]


def _scan_as(path: str, content: bytes) -> _Search:
    _, dot, extension = os.path.basename(path).rpartition(".")
    suffix = dot + re.sub(r'[^ -~]|[\\/:*?"<>|]| $', "_", extension[:32]) if dot else ""
    try:
        descriptor, copy = tempfile.mkstemp(suffix, "preserve-")
        try:
            write_and_close(descriptor, [content], sync=False)
            return (yield copy) if _is_safe_path(copy) else []
        finally:
            with contextlib.suppress(OSError):
                os.unlink(copy)
    except OSError:
        # No room for a temporary file is no fault of the source, and fido needs none.
        return []


def _format(matches: _Matches) -> Format:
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
