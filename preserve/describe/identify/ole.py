"""Rewrite an OLE compound file with every name kept and every long stream cut short.

`olefile` would load the whole allocation table, and each stream whole.
"""

import struct

from preserve.describe.containers import compound_file
from preserve.describe.containers.span import Span

_TABLE_SECTOR, _END, _FREE = 0xFFFFFFFD, 0xFFFFFFFE, 0xFFFFFFFF
# A shorter stream lies within the root entry's stream.
_SHORT = 4096

# Together these stay below the 6.8 MiB that the header's own slots can allocate.
_DIRECTORY_BYTES = 1 << 20
_SHORT_STREAMS_BYTES = 2 << 20
_LONG_STREAMS_BYTES = 3 << 20
_STREAM_BYTES = 256 << 10


def reduce(source: Span) -> bytes | None:
    """Return the smaller file, or None if the directory is unreadable or too long to keep."""
    shift = source.number(30, 2)
    if shift not in (9, 12) or source.size < 3 << shift:
        return None
    old, new = compound_file.Sectors(source), _CompoundFileWriter(1 << shift)
    directory = bytearray(old.salvage(old.directory, _DIRECTORY_BYTES + 1))
    if not 0 < len(directory) <= _DIRECTORY_BYTES:
        return None

    long_streams = []
    for at in range(0, len(directory) - compound_file.ENTRY_SIZE + 1, compound_file.ENTRY_SIZE):
        # With small sectors, only the lower half of the size counts.
        first, size = struct.unpack_from("<II" if shift == 9 else "<IQ", directory, at + 116)
        if at == 0 and directory[66] == compound_file.ROOT:
            content = old.salvage(first, min(size, _SHORT_STREAMS_BYTES))
            struct.pack_into("<IQ", directory, 116, new.add(content), len(content))
        elif directory[at + 66] == compound_file.STREAM and size >= _SHORT:
            long_streams.append((at, first, size))
    share = _LONG_STREAMS_BYTES // max(len(long_streams), 1) // _SHORT * _SHORT
    share = min(max(share, _SHORT), _STREAM_BYTES)
    for number, (at, first, size) in enumerate(long_streams, 1):
        room = share if number * share <= _LONG_STREAMS_BYTES else 0
        content = old.salvage(first, min(size, room))
        content = content if len(content) >= _SHORT else b""
        struct.pack_into("<IQ", directory, at + 116, new.add(content), len(content))

    short_table = old.salvage(old.mini_table, _SHORT_STREAMS_BYTES // 16)
    return new.finish(source.peek(0, 512), bytes(directory), short_table)


class _CompoundFileWriter:
    def __init__(self, sector_size: int) -> None:
        self._size = sector_size
        self._body = bytearray()
        self._table: list[int] = []

    def add(self, content: bytes) -> int:
        """Append a stream, and return its first sector."""
        if not content:
            return _END
        first = len(self._table)
        self._body += content + bytes(-len(content) % self._size)
        self._table += [*range(first + 1, len(self._body) // self._size), _END]
        return first

    def finish(self, old_header: bytes, directory: bytes, short_table: bytes) -> bytes:
        header = bytearray(old_header.ljust(self._size, b"\0"))
        struct.pack_into("<I", header, 48, self.add(directory))
        short_sectors = len(short_table) // self._size
        struct.pack_into("<4I", header, 60, self.add(short_table), short_sectors, _END, 0)

        slots, used = self._size // 4, len(self._table)
        count = -(-used // (slots - 1))
        table = self._table + [_TABLE_SECTOR] * count + [_FREE] * (count * slots - used - count)
        places = [*range(used, used + count)] + [_FREE] * (compound_file.HEADER_SLOTS - count)
        struct.pack_into("<I", header, 44, count)
        struct.pack_into(f"<{compound_file.HEADER_SLOTS}I", header, 76, *places)
        return bytes(header + self._body) + struct.pack(f"<{len(table)}I", *table)
