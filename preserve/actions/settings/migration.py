"""`[migrate]` and `[[converters]]`: how files are converted."""

import re
from typing import Literal

from msgspec import field

from preserve.actions.settings.section import Seconds, Section, check_programs

Comparison = Literal["pixels", "size", "pages", "duration"]


class CommandTemplate(Section, frozen=True):
    """One of `[[converters]]`: a program that makes the format `to` from the formats `sources`."""

    to: str
    command: tuple[str, ...]
    sources: tuple[str, ...] = field(name="from")
    extension: str = ""
    produces: tuple[str, ...] = ()
    compare: tuple[Comparison, ...] = ("size", "pages", "duration")
    version_command: tuple[str, ...] = ()
    seconds: Seconds | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,31}", self.to):
            raise ValueError('"to" must be a short name in lower-case letters, digits and hyphens')
        if not re.fullmatch(r"[A-Za-z0-9]{1,10}", self.extension or self.to):
            raise ValueError('"extension" must be given, as 1 to 10 letters or digits with no dot')
        if not self.sources:
            raise ValueError('"from" must list a PUID, a media type or an extension')
        for mark in ("{input}", "{output}"):
            if not any(mark in argument for argument in self.command[1:]):
                raise ValueError(f'"command" must list a program, then arguments that hold {mark}')
        check_programs(*self.command[:1], *self.version_command[:1])


class Migration(Section, frozen=True):
    """`[migrate]`: how long one file's conversion may take."""

    seconds: Seconds | None = None
