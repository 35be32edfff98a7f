"""What this machine harvests, from where and how. It is kept here alone, never in the archive."""

import hashlib
import re
from urllib.parse import urlsplit

import msgspec
from msgspec import Struct

from preserve.config.saved_settings import SavedSettings
from preserve.exchange.datestamps import first_second, last_second, read_datestamp
from preserve.exchange.harvest.pages import public_address
from preserve.exchange.harvest.processor import open_processor
from preserve.exchange.steps.settings import StepSettings, parse_step
from preserve.model.errors import UsageError
from preserve.model.harvest_results import PERIODS

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_PERIOD = re.compile(r"([0-9]{1,6}) ?([smhdw])")
_SECONDS = {unit[0]: seconds for unit, seconds in PERIODS.items()}
_NAMED_PERIODS = {"never": 0, "hourly": 3600, "daily": 86400, "weekly": 7 * 86400}
_OPTIONS = {"metadataPrefix": "--format", "set": "--set", "from": "--from", "until": "--until"}
_ARGUMENTS = ("verb", "identifier", "resumptionToken", *_OPTIONS)


class Subscription(Struct, frozen=True, omit_defaults=True):
    """How this machine harvests a source.

    `url` may hold a password. `every` is in seconds, and 0 for never.
    """

    url: str
    format: str = "oai_dc"
    sets: tuple[str, ...] = ()
    from_date: str = ""
    until_date: str = ""
    every: int = 0
    steps: tuple[StepSettings, ...] = ()

    @property
    def has_password(self) -> bool:
        """Whether the address holds a password, or a query, which may be a key."""
        parts = urlsplit(self.url)
        return "@" in parts.netloc or bool(parts.query)

    @property
    def scope(self) -> str:
        """A digest of the request. A position holds only within one scope."""
        request = public_address(self.url), self.format, self.sets, self.from_date, self.until_date
        return hashlib.sha256(msgspec.json.encode(request)).hexdigest()[:16]


SUBSCRIPTIONS = SavedSettings(
    "harvests.json",
    dict[str, dict[str, Subscription]],
    "'preserve harvest add' again for each source",
)


def parse_subscription(
    url: str,
    format: str,
    from_date: str,
    until_date: str,
    every: str,
    *,
    sets: tuple[str, ...],
    steps: tuple[str, ...],
) -> Subscription:
    """Make a subscription of what a user typed. Raises UsageError, or InputError for a step."""
    from preserve.system.http.addresses import parse_web_address

    if (address := parse_web_address(url.strip())) is None:
        raise UsageError('The address must be one such as "https://example.org/oai".')
    # People paste a request. What else is in its query may be a key, and stays.
    for argument in _ARGUMENTS:
        if argument in address.params:
            if argument in _OPTIONS and address.params[argument] not in (format, *sets):
                raise UsageError(
                    f'Take "{argument}" out of the address, and give it with {_OPTIONS[argument]}.'
                )
            address = address.copy_remove_param(argument)
    for what, word in (("format", format), *(("set", spec) for spec in sets)):
        if word.split() != [word]:
            raise UsageError(f'"{word}" cannot be a {what}. Give its code, which has no spaces.')
    chain = tuple(map(parse_step, steps))
    with open_processor(chain):  # a wrong step is refused now, and not at night under a watch
        pass
    start, end = _read_dates(from_date, until_date)
    specs = tuple(sorted(set(sets)))
    return Subscription(str(address), format, specs, start, end, _read_period(every), chain)


def check_name(name: str) -> None:
    """Raise UsageError unless a source's name can be part of a set's name and of an address."""
    if not _NAME.fullmatch(name):
        raise UsageError(
            f'"{name}" cannot be the name of a source. Use up to 64 letters, digits, hyphens, dots '
            'and underscores, such as "city-museum".'
        )


def _read_dates(from_date: str, until_date: str) -> tuple[str, str]:
    for given in (from_date, until_date):
        if given and not read_datestamp(given):
            raise UsageError(
                f'"{given}" is not a date. Give one such as 2024-01-31 or 2024-01-31T12:00:00Z.'
            )
    start, end = read_datestamp(from_date), read_datestamp(until_date)
    if start and end and first_second(start) > last_second(end):
        raise UsageError("--from is after --until, so nothing could be harvested.")
    return start, end


def _read_period(text: str) -> int:
    text = text.strip().lower()
    if text in _NAMED_PERIODS:
        return _NAMED_PERIODS[text]
    if not (found := _PERIOD.fullmatch(text)) or not int(found[1]):
        raise UsageError(
            f'"{text}" is not a period. Give one such as 30m, 6h, 1d or 2w, or "never".'
        )
    return int(found[1]) * _SECONDS[found[2]]
