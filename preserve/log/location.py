"""location.toml: which copy of an archive this is, and where the others lie."""

import hashlib
import tomllib
from typing import Literal

import msgspec
from msgspec import Struct

from preserve.model.changes import Copy
from preserve.model.errors import DamageError
from preserve.model.toml_writer import toml_lines
from preserve.storage.protocol import Storage, read_whole

LOCATION_FILE = "location.toml"

_MARK = b"\n# SHA-256 of all before this line: "


class Location(Struct, frozen=True):
    """What one copy says of itself.

    `copies` repeats what the log says, so that they can be found when the log is damaged. `places`
    are those at which the primary has committed, the latest last.
    """

    id: str
    role: Literal["primary", "replica", "detaching"]
    copies: tuple[Copy, ...] = ()
    places: tuple[str, ...] = ()

    @property
    def known_places(self) -> tuple[str, ...]:
        """The `places` or, in a file that has none, the primary's place among the `copies`."""
        return self.places or tuple(copy.location for copy in self.copies if copy.role == "primary")

    def at(self, place: str) -> "Location":
        """Return this location with `place` as the latest of its places."""
        earlier = (other for other in self.known_places if other != place)
        return msgspec.structs.replace(self, places=(*earlier, place))


def read_location(storage: Storage) -> Location | None:
    """Return what location.toml says, or None if it is lost or cannot be understood."""
    try:
        table = tomllib.loads((read_whole(storage, LOCATION_FILE) or b"").decode())
        return msgspec.convert(table, Location)
    except (UnicodeDecodeError, tomllib.TOMLDecodeError, msgspec.ValidationError):
        return None


def read_intact_location(storage: Storage) -> Location | None:
    """Return what location.toml says, unless that is damaged."""
    try:
        return read_location(storage) if is_sealed(read_whole(storage, LOCATION_FILE)) else None
    except DamageError:
        return None


def encode_location(location: Location) -> bytes:
    text = toml_lines(id=location.id, role=location.role)
    if location.places:
        text += toml_lines(places=location.places)
    for copy in location.copies:
        table = toml_lines(id=copy.id, name=copy.name, location=copy.location, role=copy.role)
        text += f"\n[[copies]]\n{table}"
    return sealed(text.encode())


def write_location(storage: Storage, location: Location) -> None:
    """Replace location.toml, unless it already says this."""
    content = encode_location(location)
    if read_whole(storage, LOCATION_FILE) != content:
        storage.replace(LOCATION_FILE, [content])


def sealed(content: bytes) -> bytes:
    """Append a digest to text that ends in a line break, so that damage to it shows.

    This is for the files that no log entry covers.
    """
    return content + _MARK + hashlib.sha256(content + b"\n").hexdigest().encode() + b"\n"


def is_sealed(content: bytes | None) -> bool:
    """Return whether a file is as `sealed` left it."""
    return content is not None and content == sealed(content.rpartition(_MARK)[0])
