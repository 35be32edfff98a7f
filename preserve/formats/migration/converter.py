"""The protocol of a converter, and the comparisons of a result with its source that all share."""

from collections.abc import Iterable, Sequence
from typing import Literal, Protocol

from msgspec import Struct

from preserve.describe.embedded import EmbeddedMetadata
from preserve.model.changes import FileVersion
from preserve.model.errors import PreserveError
from preserve.model.files import Technical
from preserve.model.software import Software
from preserve.system.programs import ProgramResult, run_program

_NAMES_SHOWN = 8
_SECONDS_OF_PADDING = 0.25  # encoders fill their last frame
_SHARE_OF_DRIFT = 0.002


class ConversionError(PreserveError):
    """One file could not be converted, or its result is wrong. The message says why."""


class MissingPartError(PreserveError):
    """The converter lacks a part that one file needs, which says nothing about that file."""


class UnsupportedInputError(PreserveError):
    """On a closer look, the file is not of a kind that the converter takes."""


class ConversionJob(Struct, frozen=True):
    """One conversion. `input` and `output` lie in `folder`, under names that are not the item's.

    `scratch` lasts for the whole run, and is shared with other workers.
    """

    source: FileVersion
    folder: str
    input: str
    output: str
    scratch: str
    seconds: float
    tool: Software


class ConversionVerdict(Struct, frozen=True):
    """How a result compares with its source, and any `losses` that the comparison showed."""

    outcome: Literal["passed", "warning", "not checked"]
    note: str
    losses: tuple[str, ...] = ()


class Converter(Protocol):
    """Makes one format. It is pickled for a worker."""

    @property
    def method(self) -> str:
        """What it does, as a sentence for the migration event."""

    def takes(self, path: str, file: FileVersion) -> bool:
        """Return whether it converts such a file, going by what the catalogue knows."""

    def software(self) -> Software:
        """Return its program and version. Raises MissingProgramError."""

    def convert(self, job: ConversionJob) -> list[str]:
        """Write the output and return its losses, or raise ConversionError or MissingPartError."""

    def check(self, job: ConversionJob, result: EmbeddedMetadata) -> ConversionVerdict:
        """Compare the output with the input. Raises ConversionError where it is wrong."""


def run_converter(command: Sequence[str], folder: str, seconds: float) -> ProgramResult:
    """Run a program in a folder. Raises ConversionError if it fails or takes too long."""
    result = run_program(command, folder, seconds)
    if result.failure:
        raise ConversionError(result.failure)
    return result


def check_duration(source: float, result: float) -> None:
    """Raise ConversionError unless two recordings are as long as each other."""
    if abs(source - result) > _SECONDS_OF_PADDING + _SHARE_OF_DRIFT * source:
        raise ConversionError(f"The result lasts {result:.2f} s, but its source {source:.2f} s.")


def check_pages(source: int, result: int) -> None:
    """Raise ConversionError unless the numbers of pages agree."""
    if source != result:
        raise ConversionError(f"The source has {source:,} pages, but the result {result:,}.")


def check_size(source: tuple[int, int], result: tuple[int, int]) -> None:
    """Raise ConversionError unless the sizes in pixels agree."""
    if source != result:
        sizes = [f"{width} × {height}" for width, height in (result, source)]
        raise ConversionError("The result is {} pixels, but its source {}.".format(*sizes))


def resolution_lost(source: Technical, result: Technical) -> tuple[str, ...]:
    """Return a sentence on the loss of the resolution, if the result states none or another."""
    old, new = (
        [technical.x_resolution or 0, technical.y_resolution or 0] for technical in (source, result)
    )
    # JPEG holds whole numbers, and a converter may turn a picture upright.
    if not all(old) or all(abs(a - b) <= 1 for a, b in zip(sorted(old), sorted(new), strict=True)):
        return ()
    return (f"The resolution of {old[0]:g} pixels an inch is not carried over.",)


def fields_lost(names: Iterable[str]) -> tuple[str, ...]:
    """Return a sentence on the loss of these embedded fields, if there are any."""
    listed = sorted(set(names))
    more = f" and {len(listed) - _NAMES_SHOWN} more" if len(listed) > _NAMES_SHOWN else ""
    shown = ", ".join(listed[:_NAMES_SHOWN])
    return (f"Embedded fields are not carried over: {shown}{more}.",) if listed else ()
