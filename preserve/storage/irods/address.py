"""Addresses of the form irods://host[:port]/zone/path."""

import re

from msgspec import Struct

from preserve.model import paths
from preserve.model.errors import UsageError

_ADDRESS = re.compile(
    r"irods://(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<host>[a-z0-9_][a-z0-9._-]*))"
    r"(?::(?P<port>[0-9]{1,5}))?(?P<path>/.*)",
    re.IGNORECASE | re.DOTALL,
)
# Taken for a folder, a slip such as "irods:/host" would put the safe copy on the same disk.
_LOOKS_LIKE_IRODS = re.compile(r"\s*irods(:|;?//)", re.IGNORECASE)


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


def in_one_zone(location: str, other: str) -> bool:
    """Return whether two locations are in one zone of one server, and so maybe on one disk."""
    if not (is_address(location) and is_address(other)):
        return False
    first, second = parse_address(location), parse_address(other)
    return (first.host.lower(), first.zone) == (second.host.lower(), second.zone)


def is_address(location: str) -> bool:
    """Return whether a location is meant for iRODS, be it well formed or not."""
    return bool(_LOOKS_LIKE_IRODS.match(location))


def parse_address(location: str) -> IrodsAddress:
    """Parse an address, taking its path as written with no percent-decoding. Raises UsageError."""
    match = _ADDRESS.fullmatch(location)
    if not match and "@" in location:
        raise UsageError(  # without the address, which may hold a password
            "An iRODS address takes no user name or password. Write irods://HOST/ZONE/PATH, and "
            "sign in with iinit or 'preserve irods login'."
        )
    below = match["path"].strip("/") if match else ""
    port = int(match["port"]) if match and match["port"] else None
    is_text = paths.printable(below) == below
    if not (match and is_text and paths.is_plain(below) and (port is None or 0 < port < 65536)):
        raise UsageError(
            f"{paths.printable(location)} is not an iRODS address. Write irods://HOST/ZONE/PATH "
            "or irods://HOST:PORT/ZONE/PATH."
        )
    return IrodsAddress((match["v6"] or match["host"]).lower(), port, "/" + below)
