"""The local configuration: all that must never come from an archive or from staging.

A feature adds its section as a field of `Configuration`.
"""

import os
import re
import tomllib
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field

from preserve.actions.settings.datasets import DatasetSettings
from preserve.actions.settings.graph import GraphSettings
from preserve.actions.settings.linking import LinkingSettings
from preserve.actions.settings.peers import PeerSettings
from preserve.actions.settings.publishing import PublishingSettings
from preserve.actions.settings.section import Seconds, Section
from preserve.actions.settings.workers import WorkerSettings
from preserve.describe.dictionary.places import Keys, line_of, spell
from preserve.model.errors import InputError
from preserve.model.paths import from_os
from preserve.storage.irods.address import is_address

FILE_NAME = "config.toml"

Comparison = Literal["pixels", "size", "pages", "duration"]

_ADDRESS = re.compile(r"https?://[A-Za-z0-9.-]+(:[1-9][0-9]{0,4})?(/[\w~-][\w.~-]*)*/?", re.ASCII)

_IN_PLAIN_WORDS = {
    "Object contains unknown field": "there is no setting",
    "Object missing required field": "it needs the setting",
    "Invalid enum value": "this cannot be",
    "Expected `int`, got `float`": "expected a whole number",
    "Expected": "expected",
    "`array`": "a list",
    "`object`": "a table",
    "`object | null`": "a table",
    "`str`": "text",
    "`float`": "a number",
    "`float | null`": "a number",
    "`int`": "a number",
    "`bool`": "true or false",
    "`": '"',
}


def _check_programs(*programs: str) -> None:
    for program in programs:
        if "{" in program or (os.path.dirname(program) and not os.path.isabs(program)):
            raise ValueError(f'give the program "{program}" by its bare name or its full path')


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
        _check_programs(*self.command[:1], *self.version_command[:1])


class Migration(Section, frozen=True):
    """`[migrate]`: how long one file's conversion may take."""

    seconds: Seconds | None = None


class ClamSettings(Section, frozen=True):
    """`[clamav]`: the virus check. ClamAV cannot scan 2 GiB."""

    at_ingest: bool = True
    program: str = "clamscan"
    database: str = ""
    megabytes: Annotated[int, Meta(ge=1, le=2000)] = 2000
    seconds: Seconds = 600
    processes: Annotated[int, Meta(ge=1, le=64)] = 1

    def __post_init__(self) -> None:
        _check_programs(self.program)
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
    at_ingest: bool = True
    seconds: Seconds = 600

    def __post_init__(self) -> None:
        if not self.formats:
            raise ValueError('"formats" must list a PUID, a media type or an extension')
        if not any("{input}" in argument for argument in self.command[1:]):
            raise ValueError('"command" must list a program, then arguments that hold {input}')
        _check_programs(*self.command[:1], *self.version_command[:1])


class WebSettings(Section, frozen=True):
    """`[web]`: `url` is the public address behind a reverse proxy, and `staging` lists the
    folders that curators may ingest from."""

    name: str = "The archive"
    about: str = ""
    url: str = ""
    persistence: str = ""
    staging: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.url and not _ADDRESS.fullmatch(self.url):
            raise ValueError('"url" must be an address such as "https://example.org/archive"')
        if not all(os.path.isabs(root) or is_address(root) for root in self.staging):
            raise ValueError('give each of "staging" by its full path')


class Configuration(Section, frozen=True):
    """All the sections."""

    migrate: Migration = Migration()
    converters: tuple[CommandTemplate, ...] = ()
    clamav: ClamSettings | None = None
    validators: tuple[ValidatorTemplate, ...] = ()
    web: WebSettings = WebSettings()
    publishing: PublishingSettings = PublishingSettings()
    peers: PeerSettings = PeerSettings()
    graph: GraphSettings | None = None
    linking: LinkingSettings = LinkingSettings()
    workers: WorkerSettings | None = None
    datasets: dict[str, DatasetSettings] = {}

    def checks_at_ingest(self) -> tuple[ClamSettings | None, list[ValidatorTemplate]]:
        """The virus check and the validators that are switched on for ingest."""
        clamav = self.clamav if self.clamav and self.clamav.at_ingest else None
        return clamav, [template for template in self.validators if template.at_ingest]


def configuration_file() -> str:
    """Where the configuration is, or would be."""
    if not (folder := os.environ.get("PRESERVE_CONFIG")):
        from platformdirs import user_config_dir

        folder = user_config_dir("preserve", appauthor=False)
    return os.path.join(os.path.abspath(os.path.expanduser(folder)), FILE_NAME)


def read_configuration() -> Configuration:
    """The configuration, which is empty where there is no file. Raises InputError."""
    file = configuration_file()
    try:
        with open(file, encoding="utf-8-sig") as opened:
            text = opened.read()
        return msgspec.convert(tomllib.loads(text), Configuration)
    except FileNotFoundError:
        return Configuration()
    except OSError as error:
        mistake = f"it cannot be read ({error.strerror})"
    except UnicodeDecodeError:
        mistake = "it is not saved as UTF-8"
    except tomllib.TOMLDecodeError as error:
        mistake = f"it is not valid TOML: {error}"
    except msgspec.ValidationError as error:
        mistake = _placed(text, str(error))
    raise InputError(
        f"The configuration {from_os(file)} cannot be used: {mistake}. Correct it and try again."
    )


def _placed(text: str, complaint: str) -> str:
    """msgspec's complaint in plain words, after its line and setting."""
    what, _, where = complaint.partition(" - at `$")
    keys: Keys = tuple(name or int(n) for name, n in re.findall(r"\.(\w+)|\[(\d+)\]", where))
    if unknown := re.search(r"unknown field `(.*)`", what):
        keys += (unknown[1],)
    for jargon, plain in _IN_PLAIN_WORDS.items():
        what = what.replace(jargon, plain)
    return f"line {line_of(text, keys)}, {spell(keys)}: {what}"
