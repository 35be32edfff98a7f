"""A program that fills with zeros what SQLite's `secure_delete` leaves of deleted rows.

That is the gap in a page from which rows have moved, and a free page that a killed writer had
filled. SQLite reads neither (sqlite.org/fileformat2.html), so readers may go on, and a kill does
no harm. VACUUM would do the same, but it writes the whole file three times.

It runs by itself, since a process that closes a file loses SQLite's locks on it.
"""

import os
import struct
import sys

_HEADER_BYTES = {2: 12, 5: 12, 10: 8, 13: 8}  # by the first byte of each kind of b-tree page
_LOCK_PAGE_AT = 1 << 30  # it holds nothing, and Windows refuses to read it
_MOST_PAGES = 2 << 24  # beyond which other pages too can start with such a byte


def zero_unused_space(path: str) -> None:
    """Clean a database whose write lock another holds, and whose write-ahead log is empty."""
    with open(path, "r+b", buffering=0) as file:
        size, trunk = struct.unpack_from(">16xH14xI", file.read(100))
        zeros, end = bytes(size), file.seek(0, os.SEEK_END)
        if not size < end < _MOST_PAGES * size:
            raise ValueError(f"{path} has a size that cannot be cleaned.")
        free = set[int]()
        while trunk:
            file.seek((trunk - 1) * size)
            trunk, count = struct.unpack_from(">II", page := file.read(size))
            free.update(struct.unpack_from(f">{count}I", page, 8))
        for number, start in enumerate(range(size, end, size), 2):
            if start == _LOCK_PAGE_AT:
                continue
            file.seek(start)
            page = file.read(size)
            if number in free:
                first, last = 0, size
            elif header := _HEADER_BYTES.get(page[0]):
                first, last = header + 2 * (page[3] << 8 | page[4]), page[5] << 8 | page[6]
            else:
                continue
            if not zeros.startswith(gap := page[first:last]):
                os.write(1, b".")  # fails if the holder of the lock, who reads this, was killed
                file.seek(start + first)
                file.write(zeros[: len(gap)])
        os.fsync(file.fileno())


if __name__ == "__main__":
    zero_unused_space(sys.argv[1])
