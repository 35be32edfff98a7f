"""Addresses of the form irods://host[:port]/zone/path."""

import re

from msgspec import Struct

from preserve.model import paths
from preserve.model.errors import UsageError

_FORM = re.compile(
    r"irods://(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<host>[a-z0-9_][a-z0-9._-]*))"
    r"(?::(?P<port>[0-9]{1,5}))?(?P<path>/.*)",
    re.IGNORECASE | re.DOTALL,
)
# Taken for a folder, a slip such as "irods:/host" would put the safe copy on the same disk.
_MEANT = re.compile(r"\s*irods(:|;?//)", re.IGNORECASE)


class IrodsAddress(Struct, frozen=True):
    """A collection or data object on one server. With no port, the sign-in settings give it."""

    host: str
    port: int | None
    path: str

    def __str__(self) -> str:
        return f"irods://{self.server}{self.path}"

    @property
    def server(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{host}:{self.port}" if self.port else host

    @property
    def zone(self) -> str:
        return self.path.split("/")[1]

    def short_name(self, user: str) -> str:
        """Return `NAME#ZONE` without the zone, if that is this one."""
        return user.removesuffix(f"#{self.zone}")


def in_one_zone(one: str, other: str) -> bool:
    """Whether two locations are in the same zone of one server, which may keep both on one disk."""
    if not (is_address(one) and is_address(other)):
        return False
    first, second = parse_address(one), parse_address(other)
    return (first.host.lower(), first.zone) == (second.host.lower(), second.zone)


def is_address(location: str) -> bool:
    """Whether a location is meant for iRODS, be it well formed or not."""
    return bool(_MEANT.match(location))


def parse_address(location: str) -> IrodsAddress:
    """The path is taken as it is written, with no percent-decoding. Raises UsageError."""
    form = _FORM.fullmatch(location)
    if not form and "@" in location:
        raise UsageError(  # without the address, which may hold a password
            "An iRODS address takes no user name or password. Write irods://HOST/ZONE/PATH, and "
            "sign in with iinit or 'preserve irods login'."
        )
    below = form["path"].strip("/") if form else ""
    port = int(form["port"]) if form and form["port"] else None
    is_text = paths.printable(below) == below
    if not (form and is_text and paths.is_plain(below) and (port is None or 0 < port < 65536)):
        raise UsageError(
            f"{paths.printable(location)} is not an iRODS address. Write irods://HOST/ZONE/PATH "
            "or irods://HOST:PORT/ZONE/PATH."
        )
    return IrodsAddress((form["v6"] or form["host"]).lower(), port, "/" + below)
