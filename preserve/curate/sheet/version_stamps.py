"""The cell in each row that says which state of which archive it was exported from."""

import re

from msgspec import Struct

from preserve.curate.sheet.encoding import ENCODING_MARK, EncodingState
from preserve.index.catalogue import Catalogue

_DIGITS = 8
_STAMP = re.compile(rf"log ([0-9]{{1,12}}) ?(\S*?) ?([0-9a-f]{{{_DIGITS}}})", re.IGNORECASE)


class Stamp(Struct, frozen=True):
    """The last log entry at the time of the export, and the state of the row's encoding."""

    number: int
    encoding: EncodingState


def write_stamp(catalogue: Catalogue) -> str:
    """Return the stamp of the archive as it stands, such as `log 12 ✓ 3fa9c1d2`."""
    head = catalogue.head
    return f"log {head.number} {ENCODING_MARK} {_short(head.digest)}"


def read_stamp(cell: str, catalogue: Catalogue) -> Stamp | None:
    """Return a cell's stamp, or None unless it names an entry of this archive."""
    match = _STAMP.fullmatch(cell.strip().removeprefix("'").replace("\xa0", " "))
    if match is None or not 0 < (number := int(match[1])) <= catalogue.head.number:
        return None
    committed = catalogue.log.entry(number)
    if committed is None or _short(committed.head.digest) != match[3].lower():
        return None
    return Stamp(number, EncodingState.from_mark(match[2]))


def _short(digest: str) -> str:
    return digest.rpartition(":")[2][:_DIGITS]
