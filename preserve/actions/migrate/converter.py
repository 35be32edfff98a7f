"""What a migration asks of a converter."""

from collections.abc import Sequence
from typing import Literal, Protocol

from msgspec import Struct

from preserve.actions.programs import Said, run_program
from preserve.describe.embedded import Embedded
from preserve.model.changes import FileVersion
from preserve.model.errors import PreserveError
from preserve.model.software import Software


class ConversionError(PreserveError):
    """One file could not be converted, or its result is wrong. The message says why."""


class MissingPartError(PreserveError):
    """The converter lacks a part that one file needs, which says nothing about that file."""


class NotTakenError(PreserveError):
    """On a closer look, the file is not of a kind that the converter takes."""


class Work(Struct, frozen=True):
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


class Verdict(Struct, frozen=True):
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
        """Whether it converts such a file, going by what the catalogue knows."""

    def software(self) -> Software:
        """Its program and version. Raises MissingProgramError."""

    def convert(self, work: Work) -> list[str]:
        """Write the output, and say what it could not hold.

        Raises ConversionError or MissingPartError.
        """

    def check(self, work: Work, result: Embedded) -> Verdict:
        """Compare the output with the input. Raises ConversionError where it is wrong."""


def run_converter(command: Sequence[str], folder: str, seconds: float) -> Said:
    """Run a program in a folder. Raises ConversionError if it fails or takes too long."""
    said = run_program(command, folder, seconds)
    if said.failure:
        raise ConversionError(said.failure)
    return said
