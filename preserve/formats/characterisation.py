"""What examining a file showed, as the outcomes of its events and as findings."""

from collections.abc import Iterator

from preserve.commit.proposal import Step
from preserve.ingest.file_jobs import Characteristics, ReadDepth
from preserve.model import amounts, ids
from preserve.model.changes import Event
from preserve.model.files import Format
from preserve.model.findings import Finding

IDENTIFYING = "Identified formats against PRONOM."
_READING = "Read technical and embedded metadata."
_STOPPED = "hung or crashed on this file"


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
