"""What examining a file showed, as the outcomes of its events and as findings."""

from collections.abc import Iterator

from preserve.commit.proposal import Step

from preserve.model import amounts, ids
from preserve.model.changes import Event
from preserve.model.files import Format
from preserve.model.findings import Finding
import os
from enum import IntEnum
from typing import TYPE_CHECKING
from msgspec import Struct
from msgspec.structs import replace
from preserve.model.changes import Sidecar
from preserve.model.errors import UsageError
from preserve.model.files import Fields, Technical
from preserve.model.software import Software

if TYPE_CHECKING:
    from preserve.describe.embedded import EmbeddedMetadata

IDENTIFYING = "Identified formats against PRONOM."
_READING = "Read technical and embedded metadata."
_STOPPED = "hung or crashed on this file"
NOT_CHECKED = Format(basis="not checked")


class ReadDepth(IntEnum):
    """How much is asked of a file. Less is asked of one that has hung or crashed a worker."""

    COPY = 0
    IDENTIFY = 1
    READ = 2


class Characteristics(Struct, frozen=True):
    """What a file is. `problems` are what could not be read of its metadata.

    `lacking` says which reader is missing, if none was installed for it.
    """

    sha256: str
    head_crc32: int | None
    format: Format
    technical: Technical = Technical()
    fields: Fields = {}
    problems: tuple[str, ...] = ()
    reader: Software | None = None
    sidecar: Sidecar | None = None
    depth: ReadDepth = ReadDepth.READ
    lacking: str = ""

    def with_embedded(self, own: "EmbeddedMetadata") -> "Characteristics":
        """Return this with what was read inside the file."""
        return replace(
            self,
            technical=own.technical,
            fields=own.fields,
            problems=own.problems,
            reader=own.tool,
            lacking=own.lacking,
        )


def reader_seconds() -> float:
    """How long identifying one file and reading its metadata may take."""
    setting = os.environ.get("PRESERVE_READER_SECONDS", "60")
    if not setting.replace(".", "", 1).isdecimal() or not 0 < float(setting) < 1e6:
        raise UsageError(f'PRESERVE_READER_SECONDS must be a number of seconds, not "{setting}".')
    return float(setting)


def characterisation_steps(examined: Characteristics) -> tuple[Step, Step]:
    """How identification and extraction went."""
    identified = identification_step(examined.format)
    if examined.depth < ReadDepth.READ:
        return identified, Step("mee", _READING, "failed", f"The reader {_STOPPED}.")
    if examined.lacking:
        return identified, Step("mee", _READING, "not checked", examined.lacking)
    problems = " ".join(examined.problems)
    return identified, Step(
        "mee", _READING, "warning" if problems else "passed", problems, examined.reader
    )


def identification_step(format_: Format) -> Step:
    """How an identification went."""
    if format_.basis == "not checked":
        return Step("for", IDENTIFYING, "not checked", f"The identifier {_STOPPED}.")
    if doubt := format_doubt(format_):
        return Step("for", IDENTIFYING, "warning", doubt[1], format_.tool)
    return Step("for", IDENTIFYING, tool=format_.tool)


def rejection_event(check: Step, files: int, started: str, ended: str) -> Event:
    """That a check kept files out. They have no ids, and a purge could not find their paths."""
    note = f"{check.note} Kept out {amounts.count(files, 'file')}."
    tools = (check.tool,) if check.tool else ()
    return Event(
        ids.new_urn(), check.type, started, ended, check.outcome, check.detail, note, tools
    )


def characterisation_findings(path: str, size: int, examined: Characteristics) -> Iterator[Finding]:
    """What staff should hear of a file that is stored all the same."""
    if examined.depth < ReadDepth.READ:
        lost = "its metadata" if examined.depth else "its format and metadata"
        message = f"A reader {_STOPPED}. It is stored whole, without {lost}."
        yield Finding("metadata-unreadable", path, message)
    elif examined.problems:
        message = f"{' '.join(examined.problems)} The file is stored as it is."
        yield Finding("metadata-unreadable", path, message)
    elif examined.lacking:
        yield Finding("metadata-unread", path, examined.lacking, "note")
    if size == 0:
        yield Finding("empty-file", path, "This file is empty. It is stored as it is.", "note")
    elif examined.depth and (doubt := format_doubt(examined.format)) and doubt[0]:
        yield Finding(doubt[0], path, f"{doubt[1]} It is stored as it is.", "note")


def format_doubt(format_: Format) -> tuple[str, str] | None:
    """A finding's code, where the doubt is worth one, and the doubt in words."""
    if not format_.puid:
        return "unidentified", "No known format matches this file."
    if format_.extension_mismatch and format_.basis == "signature":
        return (
            "wrong-extension",
            f"By its content this is {format_.name}, which its extension hides.",
        )
    if format_.basis == "extension":
        return "", "The format is known by its extension only."
    if format_.alternatives:
        return "", "Several formats match."
    return None
