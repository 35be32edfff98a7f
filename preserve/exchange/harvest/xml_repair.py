"""Parse the XML that real servers send: repair what can be repaired, and say what was."""

import contextlib
import re
from html.entities import html5
from xml.sax.saxutils import quoteattr

from lxml import etree
from msgspec import Struct

from preserve.model.encodings import decode, encoding_named, encoding_words
from preserve.model.errors import InputError, UsageError
from preserve.model.text import clean
from preserve.system.safe_xml import SafeXmlParser

MOST_BYTES = 128 << 20  # of one response or file, which is parsed in memory
_REREAD = "Bytes that are not UTF-8 were read as"
_REPAIRS = (
    "Characters that XML forbids were replaced by spaces.",
    "Ampersands or references that XML forbids were mended.",
)

_DECLARED = re.compile(rb"<\?xml[^>]{0,80}?encoding\s*=\s*[\"']([\w.-]+)")
_PREFIX = r"(?:[\w.-]{1,40}:)?"
_RESPONSE = re.compile(rf"<{_PREFIX}OAI-PMH[\s>]")
_HTML = re.compile(r"<(?:!doctype\s+html|html|body)[\s>]", re.IGNORECASE)
_TITLE = re.compile(r"<title>([^<]{1,120})", re.IGNORECASE)
_PROLOG = re.compile(r"<!--.*?(?:-->|\Z)|<!DOCTYPE[^\[>]*(?:\[.*?(?:\]\s*>|\Z))?|<(\w)", re.DOTALL)
_NAME = re.compile(r"[^\s/>]+")
# MARCXML has a <record> too, but no <header> in it.
_RECORD = re.compile(rf"<({_PREFIX}record)(?:\s[^<>]*)?>\s*<{_PREFIX}header[\s>]")
_IDENTIFIER = re.compile(rf"<{_PREFIX}identifier>([^<]{{1,500}})</")
_PLACE = "of the records"
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_WORD = re.compile(rf"(?<![^\s<>])([^\s<>]*?{_STRAY_BYTE.pattern}[^\s<>]*)", re.ASCII)
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_AMPERSAND = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!(?:amp|lt|gt|quot|apos);)"
    r"(?:#([0-9]{1,9});|#x([0-9A-Fa-f]{1,8});|(\w{1,32};))?",
    re.DOTALL,
)
# Records that share a page may repeat an xml:id.
parse_utf8 = SafeXmlParser(encoding="utf-8", check_ids=False).parse


class RepairedXml(Struct):
    """A parsed document and what was done to it.

    `repairs` are by element, and `broken` has the identifier and fault of each lost record.
    """

    root: etree._Element
    repairs: dict[etree._Element, tuple[str, ...]] = {}
    broken: list[tuple[str, str]] = []


def is_repair(note: str) -> bool:
    """Whether a record's note tells of a repair, and is not a step's."""
    return note.startswith((_REREAD, *_REPAIRS))


def read_document(content: bytes) -> RepairedXml:
    """Parse a response or a file, with repairs if it needs them.

    Raises InputError, whose message goes on from "it", where nothing can be made of it.
    """
    text = _decoded(content)
    if "<!DOCTYPE" not in text:
        with contextlib.suppress(etree.XMLSyntaxError, UnicodeEncodeError):
            if etree.QName(root := parse_utf8(text.encode())).localname.lower() != "html":
                return RepairedXml(root)
    try:
        if start := _RESPONSE.search(text):
            return _record_by_record(_element_at(text, start.start()))
        root, repairs = _parse_with_repairs(_element_at(text, _start_of_root(text)))
    except etree.XMLSyntaxError as error:
        raise InputError(f"is cut short, or is not well-formed XML ({_fault(error)})") from None
    return RepairedXml(root, {root: repairs})


def _decoded(content: bytes) -> str:
    """Decode a document. Bytes that are not UTF-8, where they should be, stay as surrogates."""
    declared = "utf-8"
    if found := _DECLARED.search(content, 0, 4096):
        with contextlib.suppress(UsageError):
            declared = encoding_named(found[1].decode())
    if declared.startswith("utf") or declared == "ascii":  # UTF-16 would not have matched
        declared = "utf-8"
    try:
        text, used = decode(
            content, "cp1252" if declared == "iso8859-1" else declared, "surrogateescape"
        )
    except UnicodeError:
        raise InputError("is cut short, or is not text") from None
    return text if used == "utf-8" else _STRAY_BYTE.sub("\uffff", text)  # which XML forbids


def _start_of_root(text: str) -> int:
    if _HTML.search(text, 0, 4096):
        title = _TITLE.search(text)
        called = f' ("{" ".join(clean(title[1]).split())}")' if title else ""
        raise InputError(f"is a web page{called}, and not XML records")
    for found in _PROLOG.finditer(text, max(text.find("<?xml"), 0)):
        if found[1]:
            return found.start()
    raise InputError("is not XML" if text.strip() else "is empty")


def _element_at(text: str, start: int) -> str:
    """Return the element that begins at `start`, without the junk before and after it."""
    name = _NAME.match(text, start + 1)
    end = text.rfind(f"</{name[0] if name else ''}")
    return text[start : text.find(">", end) + 1 or None] if end > start else text[start:]


def _record_by_record(text: str) -> RepairedXml:
    """Parse each record of a response on its own.

    A repair is then noted on the record that needed it, and a broken one is lost alone.
    """
    starts = list(_RECORD.finditer(text))
    if not starts:
        return RepairedXml(_parse_with_repairs(text)[0])
    closing = f"</{starts[-1][1]}>"
    end = max(text.rfind(closing), starts[-1].start())
    end = end + len(closing) if text.startswith(closing, end) else len(text)
    document = RepairedXml(
        _parse_with_repairs(f"{text[: starts[0].start()]}<?place {_PLACE}?>{text[end:]}")[0]
    )
    places = (
        instruction for instruction in document.root.iter(etree.PI) if instruction.text == _PLACE
    )
    if (place := next(places, None)) is None or (holder := place.getparent()) is None:
        return document
    namespaces = "".join(
        f" xmlns{':' + prefix if prefix else ''}={quoteattr(name)}"
        for prefix, name in holder.nsmap.items()
    )
    ends = [*(start.start() for start in starts[1:]), end]
    for start, stop in zip(starts, ends, strict=True):
        record = text[start.start() : stop]
        try:
            wrapper, repairs = _parse_with_repairs(f"<records{namespaces}>{record}</records>")
        except etree.XMLSyntaxError as error:
            identifier = _IDENTIFIER.search(record)
            document.broken.append((clean(identifier[1]) if identifier else "", _fault(error)))
        else:
            for element in list(wrapper):
                document.repairs[element] = repairs
                place.addprevious(element)
    return document


def _parse_with_repairs(text: str) -> tuple[etree._Element, tuple[str, ...]]:
    repairs = []
    if _STRAY_BYTE.search(text):  # only those words are read again, so the rest is not garbled
        parts = _STRAY_WORD.split(text)
        sent = " ".join(("", *parts[1::2], "")).encode(errors="surrogateescape")
        words, guess = decode(sent, errors="replace")
        parts[1::2] = words.split(" ")[1:-1]
        text = "".join(parts)
        repairs.append(f'{_REREAD} {encoding_words(guess)}, a guess: "{clean(words)[:60]}".')
    fixes = ((_ILLEGAL, lambda _: " "), (_AMPERSAND, _as_reference))
    for (pattern, fix), repair in zip(fixes, _REPAIRS, strict=True):
        if (fixed := pattern.sub(fix, text)) != text:
            text = fixed
            repairs.append(repair)
    return parse_utf8(text.encode()), tuple(repairs)


def _as_reference(found: re.Match[str]) -> str:
    decimal, hexadecimal, name = found.groups()
    if decimal or hexadecimal:
        code = int(decimal) if decimal else int(hexadecimal, 16)
        return " " if code > 0x10FFFF or _ILLEGAL.match(chr(code)) else found[0]
    if name in html5:
        return "".join(f"&#{ord(character)};" for character in html5[name])
    return found[0] if found[0].startswith("<") else f"&amp;{name or ''}"


def _fault(error: etree.XMLSyntaxError) -> str:
    """Return the parser's message without its line, which is not the line in what was sent."""
    return clean(re.sub(r",? line \d+(, column \d+)?", "", str(error.msg)))[:200]
