"""The verdict of one check on one file, and how its working copy is named in messages."""

import os
import re
from urllib.parse import quote

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import Step
from preserve.model.findings import Finding
from preserve.system.programs import ProgramResult

# Events never quote the storage's own errors, because those name the file.
NO_COPY = "The stored file was damaged, or could not be copied for the program."

_COPY = re.compile(r"(?:file:/*)?copy-\d+(?:\.[a-z0-9]{1,10})?")


class CheckVerdict(Struct, frozen=True):
    """A check's step for the record, with a `fault` if it broke down and did not merely skip."""

    step: Step
    fault: Finding | None = None

    @property
    def is_hit(self) -> bool:
        return (self.step.type, self.step.outcome) == ("vir", "failed")


def copy_name(stem: str, extension: str) -> str:
    """Return a name that says nothing of the item, and that no program takes for an option."""
    return f"{stem}.{extension}" if re.fullmatch(r"[a-z0-9]{1,10}", extension) else stem


def redact_paths(result: ProgramResult, folder: str) -> ProgramResult:
    """Replace each copy's path in a program's output by `FILE`, so that like faults read alike."""
    spellings = {folder, os.path.realpath(folder)}
    spellings |= {spelling.replace(os.sep, "/") for spelling in spellings}
    spellings |= {quote(spelling, errors="surrogateescape") for spelling in spellings}
    spellings |= {os.fsencode(spelling).decode(errors="replace") for spelling in spellings}
    places = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))

    def redact(text: str) -> str:
        return _COPY.sub("FILE", re.sub(rf"(?:{places})[/\\]?", "", text))

    return replace(result, out=redact(result.out), error=redact(result.error))
