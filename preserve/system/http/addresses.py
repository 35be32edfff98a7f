"""Parse web addresses, and tell public hosts from private ones."""

import re
import socket
from collections.abc import Callable, Sequence
from ipaddress import IPv4Address, ip_address, ip_network

import httpx2

Resolver = Callable[[str], Sequence[str]]

_NAT64 = ip_network("64:ff9b::/96")
_GLOBAL_UNICAST = ip_network("2000::/3")
# Tunnels, which can end anywhere, and ranges that some releases of Python take for global.
_NEVER = tuple(
    map(ip_network, ("2002::/16", "2001::/23", "3fff::/20", "192.0.0.0/24", "192.88.99.0/24"))
)
_LOCAL_NAMES = (".localhost", ".local", ".internal", ".home.arpa")
_NUMBER = re.compile(r"[0-9]+|0x[0-9a-f]*")


class NotPublicError(Exception):
    """A host is, or may be, inside someone's own network."""


def parse_web_address(text: str, base: httpx2.URL | None = None) -> httpx2.URL | None:
    """Return the http or https address in a text, or None if it is not one."""
    try:
        url = base.join(text) if base else httpx2.URL(text)
        usable = url.scheme in ("http", "https") and url.host and 0 < (url.port or 80) < 65536
    except (httpx2.InvalidURL, ValueError):
        return None
    return url if usable and url.port != 0 else None


def resolve(host: str) -> Sequence[str]:
    """Look a host up with the machine's own resolver. Raises socket.gaierror."""
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


def is_loopback(host: str) -> bool:
    """Return whether a host is plainly this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def public_addresses(host: str, resolver: Resolver) -> Sequence[str]:
    """Return a host's addresses if all are public. Raises NotPublicError, or a resolver's error."""
    name = host.lower().rstrip(".")
    if ":" in name or _NUMBER.fullmatch(name.rpartition(".")[2]):
        # Spellings such as 0x7f.1 mean different things to different resolvers, and fail below.
        addresses: Sequence[str] = [name]
    elif "." not in name or name.endswith(_LOCAL_NAMES):
        raise NotPublicError
    else:
        addresses = resolver(host)
    if not addresses or not all(map(_is_public, addresses)):
        raise NotPublicError
    return addresses


def _is_public(text: str) -> bool:
    try:
        address = ip_address(text)
    except ValueError:
        return False
    if address in _NAT64:
        address = IPv4Address(int(address) & 0xFFFFFFFF)
    if "%" in text or (address.version == 6 and address not in _GLOBAL_UNICAST):
        return False
    return (
        address.is_global
        and not address.is_multicast
        and not any(address in network for network in _NEVER)
    )
