"""RTF: the information group near the start of the file."""

import re
from collections.abc import Iterator

from preserve.describe.containers.span import CutOffError, Span
from preserve.describe.embedded.charsets import code_page
from preserve.describe.embedded.collector import MetadataCollector

_TEXTS = (
    b"title", b"subject", b"author", b"manager", b"company", b"operator", b"category",
    b"keywords", b"comment", b"doccomm",
)  # fmt: skip
_DATES = (b"creatim", b"revtim")
_HEAD = 512 * 1024
_BRACE = re.compile(rb"\\.|[{}]", re.DOTALL)
_GROUP = re.compile(rb"(?:\\\*)?\\([a-z]+) ?(.*)", re.DOTALL)
_TOKEN = re.compile(
    rb"\\u(?P<wide>-?\d{1,5}) ?(?:\\'..|[^\\{}])?|(?P<coded>(?:\\'[0-9a-fA-F]{2})+)"
    rb"|\\(?P<escaped>[\\{}])|(?P<space>\\(?:par|line|tab)\b ?|\\~)|\\[a-z]+-?\d* ?|\\."
    rb"|(?P<plain>[^\\{}\r\n]+)",
    re.DOTALL,
)


def read(span: Span, collector: MetadataCollector) -> None:
    head = span.peek(0, _HEAD)
    start = head.find(b"{\\info")
    if start < 0:
        return
    page = re.search(rb"\\ansicpg(\d{1,5})", head[:1024])
    encoding = code_page(int(page[1]) if page else 1252)
    for name, content in _groups(head, start):
        if name in _TEXTS:
            collector.add(f"rtf:{name.decode()}", _text(content, encoding))
        elif name in _DATES:
            parts = {key: int(n) for key, n in re.findall(rb"\\([a-z]+)(\d{1,4})", content)}
            year, month, day, hour, minute = (
                parts.get(key, 0) for key in (b"yr", b"mo", b"dy", b"hr", b"min")
            )
            time = f"T{hour:02}:{minute:02}" if b"hr" in parts or b"min" in parts else ""
            collector.add(f"rtf:{name.decode()}", f"{year:04}-{month:02}-{day:02}{time}")
        elif name == b"nofpages" and content.strip().isdigit():
            collector.state(pages=int(content))


def _groups(data: bytes, start: int) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and content of each group within the one that opens at `start`."""
    opened = []
    for brace in _BRACE.finditer(data, start):
        if brace[0] == b"{":
            opened.append(brace.end())
        elif brace[0] == b"}":
            begin = opened.pop()
            if not opened:
                return
            if len(opened) <= 3 and (group := _GROUP.match(data, begin, brace.start())):
                yield group[1], group[2]
    raise CutOffError


def _text(content: bytes, encoding: str) -> str:
    parts = []
    for token in _TOKEN.finditer(content):
        if token["wide"]:
            parts.append(chr(int(token["wide"]) % 65536))
        elif token["coded"]:
            coded = bytes.fromhex(token["coded"].replace(b"\\'", b"").decode())
            parts.append(coded.decode(encoding, "ignore"))
        elif token["space"]:
            parts.append(" ")
        else:
            parts.append((token["escaped"] or token["plain"] or b"").decode(encoding, "ignore"))
    return "".join(parts).encode("utf-16", "surrogatepass").decode("utf-16", "ignore")
