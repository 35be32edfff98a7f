"""location.toml: which copy of an archive this is, and where the others lie."""

import hashlib
import tomllib
from typing import Literal

import msgspec
from msgspec import Struct

from preserve.model.changes import Copy
from preserve.model.toml_writer import toml_lines
from preserve.storage.protocol import Storage, read_whole

_MARK = b"\n# SHA-256 of all before this line: "


def sealed(content: bytes) -> bytes:
    """Text that ends in a line break, with a blank line and its digest after it."""
    return content + _MARK + hashlib.sha256(content + b"\n").hexdigest().encode() + b"\n"


def is_sealed(content: bytes | None) -> bool:
    """Whether a file is as `sealed` left it."""
    return content is not None and content == sealed(content.rpartition(_MARK)[0])


LOCATION_FILE = "location.toml"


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
        """Return the same, with this as the latest place."""
        earlier = (other for other in self.known_places if other != place)
        return msgspec.structs.replace(self, places=(*earlier, place))


def read_location(storage: Storage) -> Location | None:
    """None where the file is lost or cannot be understood."""
    try:
        table = tomllib.loads((read_whole(storage, LOCATION_FILE) or b"").decode())
        return msgspec.convert(table, Location)
    except (UnicodeDecodeError, tomllib.TOMLDecodeError, msgspec.ValidationError):
        return None


def encode_location(location: Location) -> bytes:
    """The file's content."""
    text = toml_lines(id=location.id, role=location.role)
    if location.places:
        text += toml_lines(places=location.places)
    for one in location.copies:
        said = toml_lines(id=one.id, name=one.name, location=one.location, role=one.role)
        text += f"\n[[copies]]\n{said}"
    return sealed(text.encode())


def write_location(storage: Storage, location: Location) -> None:
    """Replace the file, unless it already says this."""
    content = encode_location(location)
    if read_whole(storage, LOCATION_FILE) != content:
        storage.replace(LOCATION_FILE, [content])
