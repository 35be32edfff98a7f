"""Say which converters work on this machine."""

from collections.abc import Iterator

from preserve.actions.configuration import read_configuration
from preserve.actions.migrate import office, recordings
from preserve.actions.migrate.commands import Command
from preserve.actions.migrate.converter import Converter
from preserve.actions.migrate.targets import BUILT_IN
from preserve.actions.programs import MissingProgramError
from preserve.model.changes import Outcome
from preserve.model.checks import Check
from preserve.model.errors import InputError

_BUILT_IN = {
    "libvips": ("tiff", "png", "jpeg"),
    "LibreOffice": ("pdfa",),
    "FFmpeg": ("wav", "flac", "mp3", "mkv", "mp4"),
}
_MISSING_PARTS = {"LibreOffice": office.missing_parts, "FFmpeg": recordings.missing_parts}


def check_converters() -> Iterator[Check]:
    """One check for each converter. Only a fault in the local configuration is a failure."""
    for name, targets in _BUILT_IN.items():
        yield _check(name, BUILT_IN[targets[0]].converter, ", ".join(targets), "not checked")
    try:
        templates = read_configuration().converters
    except InputError as error:
        yield Check("configuration", "failed", str(error))
        return
    for command in map(Command, templates):
        yield _check(command.name, command, command.template.to, "failed")


def _check(name: str, converter: Converter, targets: str, if_missing: Outcome) -> Check:
    try:
        detail = f"Version {converter.software().version}, to make {targets}."
        missing = ", ".join(_MISSING_PARTS[name]()) if name in _MISSING_PARTS else ""
    except MissingProgramError as error:
        return Check(name, if_missing, str(error))
    if missing:
        advice = "Install the whole program to convert the files that need more."
        return Check(name, "not checked", f"{detail} It lacks {missing}. {advice}")
    return Check(name, "passed", detail)
