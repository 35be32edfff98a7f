"""`[clamav]` and `[[validators]]`: the programs that check files."""

import os
from typing import Annotated

from msgspec import Meta

from preserve.actions.settings.section import Seconds, Section, check_programs


class ClamSettings(Section, frozen=True):
    """`[clamav]`: the virus check. ClamAV cannot scan 2 GiB."""

    at_ingest: bool = True
    program: str = "clamscan"
    database: str = ""
    megabytes: Annotated[int, Meta(ge=1, le=2000)] = 2000
    seconds: Seconds = 600
    processes: Annotated[int, Meta(ge=1, le=64)] = 1

    def __post_init__(self) -> None:
        check_programs(self.program)
        if os.path.basename(self.program).lower().startswith("clamdscan"):
            raise ValueError('use "clamscan": clamdscan may call a file clean that it has skipped')
        if self.database and not os.path.isabs(self.database):
            raise ValueError('give "database" by its full path')


class ValidatorTemplate(Section, frozen=True):
    """One of `[[validators]]`: a program that says whether a file of these `formats` is valid."""

    formats: tuple[str, ...]
    command: tuple[str, ...]
    version_command: tuple[str, ...] = ()
    failed_status: tuple[Annotated[int, Meta(ge=1)], ...] = ()
    passed_text: str = ""
    not_checked_text: str = ""
    strict: bool = False
    at_ingest: bool = True
    seconds: Seconds = 600

    def __post_init__(self) -> None:
        if not self.formats:
            raise ValueError('"formats" must list a PUID, a media type or an extension')
        if not any("{input}" in argument for argument in self.command[1:]):
            raise ValueError('"command" must list a program, then arguments that hold {input}')
        check_programs(*self.command[:1], *self.version_command[:1])
