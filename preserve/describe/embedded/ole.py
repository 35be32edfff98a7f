"""Word, Excel and PowerPoint 97-2003, and other OLE files: their property sets."""

import struct
from collections.abc import Iterator
from datetime import datetime, timedelta

from preserve.describe.containers.compound_file import CompoundFile
from preserve.describe.containers.span import LARGEST_TEXT, Span
from preserve.describe.embedded.charsets import code_page, decode_wide
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom

# For each stream: the names of its texts and dates, and the property that counts pages or slides.
_STREAMS = {
    "\5SummaryInformation": (
        {
            2: "Title", 3: "Subject", 4: "Author", 5: "Keywords", 6: "Comments", 8: "LastAuthor",
            11: "LastPrinted", 12: "Created", 13: "LastSaved", 18: "Application",
        },
        14,
    ),
    "\5DocumentSummaryInformation": (
        {2: "Category", 14: "Manager", 15: "Company", 27: "ContentStatus", 28: "Language"},
        7,
    ),
}  # fmt: skip
_DICTIONARY, _CODE_PAGE = 0, 1
_INTEGER, _TEXT, _WIDE_TEXT, _TIME = 3, 30, 31, 64
_EPOCH = datetime(1601, 1, 1)
_LARGEST_STREAM = 2 * 1024 * 1024
_MOST_PROPERTIES = 1000
_EXCEL_PASSWORD = b"\x2f\0"


def read(span: Span, collector: MetadataCollector) -> None:
    file = CompoundFile(span)
    for stream, (names, page_count_key) in _STREAMS.items():
        with collector.part("list of document properties"):
            data = file.read(stream, _LARGEST_STREAM)
            if data.strip(b"\0"):
                _read_stream(data, names, page_count_key, collector)
    collector.state(software=collector.first("ole:Application"))
    if _is_encrypted(file):
        collector.state(encrypted=True)
        collector.problem("The document is encrypted, and cannot be read without its password.")


def _is_encrypted(file: CompoundFile) -> bool:
    if "EncryptedPackage" in file.streams or "EncryptedSummary" in file.streams:
        return True
    if word := file.read("WordDocument", 12):
        return bool(word[11] & 1)
    book = file.read("Workbook", 32)
    return bool(book) and book.startswith(_EXCEL_PASSWORD, 4 + book[2])


def _read_stream(
    data: bytes, names: dict[int, str], page_count_key: int, collector: MetadataCollector
) -> None:
    (sets,) = struct.unpack_from("<I", data, 24)
    for number in range(min(sets, 2)):  # the second set holds the user's own properties
        section = data[struct.unpack_from("<I", data, 44 + 20 * number)[0] :]
        count = min(struct.unpack_from("<I", section, 4)[0], _MOST_PROPERTIES)
        places = dict(struct.iter_unpack("<II", section[8 : 8 + 8 * count]))
        page = struct.unpack_from("<H", section, places[1] + 4)[0] if _CODE_PAGE in places else 0
        encoding = code_page(page)
        if number == 0:
            fields = {key: f"ole:{name}" for key, name in names.items()}
            if page_count_key in places and (
                pages := _value(section, places[page_count_key], encoding)
            ):
                collector.state(pages=int(pages))
        else:
            own = _custom_names(section, places[0], encoding) if _DICTIONARY in places else ()
            fields = {key: custom("ole:custom", name) for key, name in own if name[:1] != "_"}
        for key, field in fields.items():
            if key in places:
                collector.add(field, _value(section, places[key], encoding))


def _custom_names(section: bytes, at: int, encoding: str) -> Iterator[tuple[int, str]]:
    width = 2 if encoding == "utf-16-le" else 1
    (count,) = struct.unpack_from("<I", section, at)
    at += 4
    for _ in range(min(count, _MOST_PROPERTIES)):
        key, length = struct.unpack_from("<II", section, at)
        size = length * width
        yield key, _text(section[at + 8 : at + 8 + min(size, 512)], encoding)
        at += 8 + size + (-size % 4 if width == 2 else 0)


def _value(section: bytes, at: int, encoding: str) -> str:
    kind, number = struct.unpack_from("<H2xi", section, at)
    if kind == _INTEGER:
        return str(number)
    if kind == _TEXT:
        return _text(section[at + 8 : at + 8 + min(number, LARGEST_TEXT)], encoding)
    if kind == _WIDE_TEXT:
        return decode_wide(section[at + 8 : at + 8 + min(2 * number, LARGEST_TEXT)], "utf-16-le")
    if kind == _TIME and (ticks := struct.unpack_from("<Q", section, at + 4)[0]):
        return (_EPOCH + timedelta(seconds=ticks // 10_000_000)).isoformat() + "Z"
    return ""


def _text(data: bytes, encoding: str) -> str:
    return data.decode(encoding, "ignore").partition("\0")[0]
