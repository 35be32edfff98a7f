"""Find a PDF's objects through its cross-reference sections, reading little else."""

import re
import zlib
from collections.abc import Callable
from itertools import accumulate
from typing import TypeAlias

from preserve.describe.containers.span import Span

# Where an object is: (1, offset, _) in the file, or (2, object stream, index). Type 0 is free.
_Entry: TypeAlias = tuple[int, int, int]
_Section: TypeAlias = Callable[[int], _Entry | None]

_MOST_SECTIONS = 64
_MOST_SUBSECTIONS = 10_000
_MOST_INFLATED = 16 << 20
_OBJECT_BYTES = 32 << 10
_SUBSECTION = re.compile(rb"\s*(\d{1,10}) +(\d{1,10})\s+")


def number(text: bytes, key: bytes) -> int | None:
    """Return the number after `/key`, the first in its array, or a reference's object number."""
    found = re.search(rb"/" + key + rb"[\s\[]+(\d{1,18})", text)
    return int(found[1]) if found else None


def _numbers(text: bytes, key: bytes) -> list[int]:
    found = re.search(rb"/" + key + rb"\s*\[([\d\s]*)", text)
    return [int(digits) for digits in re.findall(rb"\d{1,18}", found[1])] if found else []


class PdfObjects:
    def __init__(self, source: Span) -> None:
        self._source = source
        self._inflate_budget = _MOST_INFLATED
        self._sections: list[_Section] = []
        # The trailers, newest first.
        self.trailer = b""
        tail = source.peek(max(source.size - 2048, 0), 2048)
        unvisited = [int(at) for at in re.findall(rb"startxref\s+(\d{1,18})", tail)[-1:]]
        while unvisited and len(self._sections) < _MOST_SECTIONS:
            offset = unvisited.pop()
            is_table = source.peek(offset, 16).lstrip().startswith(b"xref")
            section, trailer = self._xref_table(offset) if is_table else self._xref_stream(offset)
            self._sections.append(section)
            self.trailer += trailer
            unvisited += filter(None, (number(trailer, b"Prev"), number(trailer, b"XRefStm")))

    def offset(self, object_number: int | None) -> int | None:
        """Return where an object starts, unless it is missing or lies in an object stream."""
        kind, place, _ = self._entry(object_number)
        return place if kind == 1 else None

    def text(self, object_number: int | None) -> bytes:
        """Return an object as it is written, without any stream. A missing one is empty."""
        kind, place, index = self._entry(object_number)
        if kind == 1:
            return self._text_at(place)
        holder = self.offset(place) if kind == 2 else None
        if holder is None:
            return b""
        content, first = self._inflate(holder), number(self._text_at(holder), b"First") or 0
        starts = re.findall(rb"\d{1,10}", content[:first])[1::2][index : index + 2]
        bounds = [first + int(start) for start in starts] + [len(content)] * 2
        return content[bounds[0] : bounds[1]]

    def _entry(self, object_number: int | None) -> _Entry:
        if object_number is not None:
            for section in self._sections:
                if (entry := section(object_number)) and entry[0]:
                    return entry
        return 0, 0, 0

    def _text_at(self, offset: int) -> bytes:
        text = self._source.peek(offset, _OBJECT_BYTES)
        return re.split(rb"endobj|startxref|(?<=stream)[\r\n]", text, maxsplit=1)[0]

    def _inflate(self, offset: int, most: int = 1 << 20) -> bytes:
        text = self._text_at(offset)
        start = offset + len(text)
        start += 2 if self._source.peek(start, 2) == b"\r\n" else 1
        stored = self._source.peek(start, most)
        if b"/Filter" not in text or not stored:
            return stored
        try:
            return zlib.decompressobj().decompress(stored, most)
        except zlib.error:
            return b""

    def _xref_table(self, offset: int) -> tuple[_Section, bytes]:
        offset += self._source.peek(offset, 16).index(b"xref") + 4
        runs: list[tuple[range, int]] = []
        while len(runs) < _MOST_SUBSECTIONS and (
            found := _SUBSECTION.match(self._source.peek(offset, 64))
        ):
            first, count = int(found[1]), int(found[2])
            runs.append((range(first, first + count), offset + found.end()))
            offset += found.end() + 20 * count

        def section(wanted: int) -> _Entry | None:
            for numbers, start in runs:
                if wanted in numbers:
                    line = self._source.peek(start + 20 * numbers.index(wanted), 18)
                    if line.endswith(b"n") and line[:10].isdigit():
                        return 1, int(line[:10]), 0
            return None

        return section, self._text_at(offset)

    def _xref_stream(self, offset: int) -> tuple[_Section, bytes]:
        text = self._text_at(offset)
        widths = _numbers(text, b"W")
        if len(widths) != 3 or not 0 < sum(widths) <= 24:
            return lambda wanted: None, b""
        index = _numbers(text, b"Index") or [0, number(text, b"Size") or 0]
        predicted = (number(text, b"Predictor") or 1) >= 10
        row_size = sum(widths) + predicted
        rows = self._inflate(offset, min(sum(index[1::2]) * row_size + 4096, self._inflate_budget))
        self._inflate_budget -= len(rows)

        def section(wanted: int) -> _Entry | None:
            before = 0
            for first, count in zip(index[::2], index[1::2], strict=False):
                if first <= wanted < first + count:
                    end = (before + wanted - first + 1) * row_size
                    if end > len(rows):
                        return None
                    row = _unpredict(rows[:end], row_size) if predicted else rows[:end][-row_size:]
                    a, b, _ = accumulate(widths)
                    kind = int.from_bytes(row[:a]) if a else 1
                    return kind, int.from_bytes(row[a:b]), int.from_bytes(row[b:])
                before += count
            return None

        return section, text


def _unpredict(rows: bytes, row_size: int) -> bytes:
    """Return the last row, where each is plain (filter 0) or adds to the one above (filter 2)."""
    start = max(rows[::row_size].rfind(0), 0) * row_size
    return bytes(sum(rows[start + column :: row_size]) % 256 for column in range(1, row_size))
