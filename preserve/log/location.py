"""location.toml: which copy of an archive this is, and where the others lie."""

import json
import tomllib
from typing import Literal

import msgspec
from msgspec import Struct

from preserve.log.sealing import sealed
from preserve.model.changes import Copy
from preserve.storage.protocol import Storage, read_whole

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
    text = _table(id=location.id, role=location.role)
    if location.places:
        text += _table(places=location.places)
    for one in location.copies:
        said = _table(id=one.id, name=one.name, location=one.location, role=one.role)
        text += f"\n[[copies]]\n{said}"
    return sealed(text.encode())


def write_location(storage: Storage, location: Location) -> None:
    """Replace the file, unless it already says this."""
    content = encode_location(location)
    if read_whole(storage, LOCATION_FILE) != content:
        storage.replace(LOCATION_FILE, [content])


def _table(**texts: str | tuple[str, ...]) -> str:
    lines = (f"{key} = {json.dumps(text, ensure_ascii=False)}\n" for key, text in texts.items())
    return "".join(lines).replace("\x7f", "\\u007f")
