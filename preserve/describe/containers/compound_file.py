"""Read an OLE compound file's sectors and small streams, without loading its allocation table."""

import struct
from collections.abc import Callable, Iterator

from preserve.describe.containers.span import CutOffError, Span

MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
# How many of the table's sectors the header lists.
HEADER_SLOTS = 109
# The size of an entry in the directory, and two of its kinds.
ENTRY_SIZE = 128
STREAM, ROOT = 2, 5

_LAST_SECTOR = 0xFFFFFFFA  # numbers above it mean "none" or "the end"
_MINI_SECTOR = 64
_MOST_ENTRIES = 10_000
_LONGEST_CHAIN = 200_000


class Sectors:
    """The sector chains of a compound file.

    `directory` and `mini_table` are first sectors. Streams below `cutoff` use the mini table.
    """

    def __init__(self, span: Span) -> None:
        self._span = span
        shift, directory, cutoff, mini_table, more_tables = span.unpack("<H16xI4xII4xI", 30)
        if shift not in (9, 12):
            raise ValueError("not a sector size")
        self.size: int = 1 << shift
        self.directory: int = directory
        self.mini_table: int = mini_table
        self.cutoff: int = cutoff
        self._tables = list(span.unpack(f"<{HEADER_SLOTS}I", 76))
        self._more_tables: int = more_tables

    def offset(self, sector: int) -> int:
        """Return where a sector starts in the file."""
        return (sector + 1) * self.size

    def after(self, sector: int) -> int:
        """Return the next sector of the same stream."""
        if sector * self.size > self._span.size:  # this also ends a loop in the list of tables
            raise CutOffError
        table, place = divmod(sector, self.size // 4)
        while table >= len(self._tables):
            *listed, self._more_tables = self._span.unpack(
                f"<{self.size // 4}I", self.offset(self._more_tables)
            )
            self._tables += listed
        entry = self._span.read(self.offset(self._tables[table]) + 4 * place, 4)
        return int.from_bytes(entry, "little")

    def salvage(self, sector: int, length: int) -> bytes:
        """Return up to `length` bytes of the stream at `sector`, as far as it is intact."""
        content = bytearray()
        while len(content) < length and (piece := self._span.peek(self.offset(sector), self.size)):
            content += piece.ljust(self.size, b"\0")
            try:
                sector = self.after(sector)
            except CutOffError:
                break
        return bytes(content[:length])


class CompoundFile:
    """The top-level streams of a compound file, without those of embedded documents."""

    def __init__(self, span: Span) -> None:
        self._span = span
        self._sectors = sectors = Sectors(span)
        self._directory = _Chain(sectors.directory, sectors.after)
        self._mini_table = _Chain(sectors.mini_table, sectors.after)
        _, _, _, _, child, start, _ = self._entry(0)
        self._mini_stream = _Chain(start, self._sectors.after)
        self.streams = dict(self._streams(child))

    def read(self, name: str, most: int) -> bytes:
        """Return the start of a stream, or no bytes if there is no such stream."""
        start, size = self.streams.get(name, (0, 0))
        if size < self._sectors.cutoff:
            chain, step = _Chain(start, self._next_mini), _MINI_SECTOR
            pieces = (
                self._at(self._mini_stream, chain[n] * step, step)
                for n in range(-(-min(size, most) // step))
            )
        else:
            chain, step = _Chain(start, self._sectors.after), self._sectors.size
            pieces = (
                self._at(chain, at, min(step, size - at)) for at in range(0, min(size, most), step)
            )
        return b"".join(pieces)[: min(size, most)]

    def _streams(self, top: int) -> Iterator[tuple[str, tuple[int, int]]]:
        unvisited = [top]
        seen: set[int] = set()
        while unvisited and len(seen) < _MOST_ENTRIES:
            number = unvisited.pop()
            if number > _LAST_SECTOR or number in seen:
                continue
            seen.add(number)
            name, kind, left, right, _, start, size = self._entry(number)
            unvisited += (left, right)
            if kind == STREAM:
                yield name, (start, size)

    def _entry(self, number: int) -> tuple[str, int, int, int, int, int, int]:
        data = self._at(self._directory, number * ENTRY_SIZE, ENTRY_SIZE)
        kind, left, right, child, start, size = struct.unpack_from("<BxIII36xII", data, 66)
        name = data[:64].decode("utf-16-le", "replace").partition("\0")[0]
        return name, kind, left, right, child, start, size

    def _at(self, chain: "_Chain", offset: int, size: int) -> bytes:
        index, within = divmod(offset, self._sectors.size)
        return self._span.read(self._sectors.offset(chain[index]) + within, size)

    def _next_mini(self, sector: int) -> int:
        return int.from_bytes(self._at(self._mini_table, 4 * sector, 4), "little")


class _Chain:
    """The sectors of one stream, followed only as far as they are asked for."""

    def __init__(self, first: int, following: Callable[[int], int]) -> None:
        self._sectors = [first]
        self._following = following

    def __getitem__(self, index: int) -> int:
        sectors = self._sectors
        while len(sectors) <= min(index, _LONGEST_CHAIN) and sectors[-1] <= _LAST_SECTOR:
            sectors.append(self._following(sectors[-1]))
        if index >= len(sectors) or sectors[index] > _LAST_SECTOR:
            raise ValueError("the chain ends early")
        return sectors[index]
