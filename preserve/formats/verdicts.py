"""What one check made of one file: a step for the record, and a finding for staff."""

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
    """There is a `fault` where the check broke down, and did not merely leave the file out."""

    step: Step
    fault: Finding | None = None

    @property
    def is_hit(self) -> bool:
        return (self.step.type, self.step.outcome) == ("vir", "failed")


def copy_name(number: int, extension: str) -> str:
    """A name that says nothing of the item, and that no program takes for an option."""
    return f"copy-{number}" + f".{extension}" * bool(re.fullmatch(r"[a-z0-9]{1,10}", extension))


def redact_paths(said: ProgramResult, folder: str) -> ProgramResult:
    """A program's words with `FILE` for a copy's path, so that like faults read alike."""
    spellings = {folder, os.path.realpath(folder)}
    spellings |= {one.replace(os.sep, "/") for one in spellings}
    spellings |= {quote(one, errors="surrogateescape") for one in spellings}
    spellings |= {os.fsencode(one).decode(errors="replace") for one in spellings}
    places = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))

    def scrub(text: str) -> str:
        return _COPY.sub("FILE", re.sub(rf"(?:{places})[/\\]?", "", text))

    return replace(said, out=scrub(said.out), error=scrub(said.error))
