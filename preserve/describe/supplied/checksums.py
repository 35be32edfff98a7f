"""Read a list of checksums, as md5sum, shasum, BSD's md5, OpenSSL and similar tools write it."""

import hashlib
import re

from msgspec import Struct

from preserve.describe.supplied import limits
from preserve.describe.supplied.reading import check_lines, read_bytes, too_large
from preserve.model import paths
from preserve.model.encodings import decode

# Two spaces, or a space and a star, end the digest: any further space belongs to the name.
_PLAIN = re.compile(r"(?P<digest>[^ \t]+)(?: [ *]|\t+\*?| )(?P<name>.+)")
_TAGGED = re.compile(r"(?P<tag>[\w/-]+) ?\((?P<name>.+)\) ?= *(?P<digest>.*?)[ \t]*")
_HEX = re.compile(r"[0-9A-Fa-f]+")
_DIGEST = re.compile(r"(?<![^\s,;:=\"])[0-9A-Fa-f]{16,}(?![^\s,;:=\"])")
_ESCAPES = {"\\\\": "\\", "\\n": "\n", "\\r": "\r"}


class Checksum(Struct, frozen=True):
    """The digest, in lower-case hex, that a line gives for a file."""

    line: int
    name: str
    digest: str


class MalformedLine(Struct, frozen=True):
    """A line that gives no usable digest. `name` is the file that it seems to be about, if any."""

    line: int
    text: str
    name: str


class ChecksumList(Struct, frozen=True):
    """Every line of a checksum file but its comments and blank lines."""

    entries: tuple[Checksum, ...]
    malformed: tuple[MalformedLine, ...]
    encoding: str

    def as_text(self, name: str) -> str:
        """Return a name whose bytes are not UTF-8 in the letters of the list's encoding."""
        return decode(paths.to_bytes(name), self.encoding, "replace")[0]


def read_checksums(file: str, shown: str, algorithm: str, encoding: str = "") -> ChecksumList:
    """Read a list of digests made with `algorithm`, named as hashlib names it."""
    data = read_bytes(file, shown)
    check_lines(data, shown)
    decoded, encoding = decode(data, encoding, "replace")
    if encoding.startswith(("utf-16", "utf-32")):
        data, encoding = decoded.encode(), "utf-8"
    entries, malformed = [], []
    # Names stay bytes, so that one that is not UTF-8 still finds its file.
    for number, raw in enumerate(data.removesuffix(b"\x1a").splitlines(), 1):
        text = paths.from_bytes(raw).lstrip("\ufeff \t")
        if not text.strip() or text.startswith(("#", ";")):
            continue
        if len(text) > limits.LONGEST_PATH:
            raise too_large(shown, f"{limits.LONGEST_PATH:,} characters in line {number}")
        name, digest = _split(text.removeprefix("\\"), algorithm)
        if text.startswith("\\"):
            name = re.sub(r"\\[\\nr]", lambda escape: _ESCAPES[escape[0]], name)
        name = name.removeprefix("./")
        if name.strip() and digest:
            entries.append(Checksum(number, name, digest))
        else:
            malformed.append(MalformedLine(number, text, name if name.strip() else ""))
    return ChecksumList(tuple(entries), tuple(malformed), encoding)


def _split(text: str, algorithm: str) -> tuple[str, str]:
    """Return a line's file name as far as it can be told, and its digest if the line is valid."""
    length = hashlib.new(algorithm, usedforsecurity=False).digest_size * 2

    def valid(digest: str) -> str:
        return digest.lower() if len(digest) == length and _HEX.fullmatch(digest) else ""

    plain = _PLAIN.fullmatch(text)
    if plain and valid(plain["digest"]):
        return plain["name"], valid(plain["digest"])
    if tagged := _TAGGED.fullmatch(text):
        tag = tagged["tag"].lower().replace("sha2-", "sha").replace("-", "")
        return tagged["name"], valid(tagged["digest"]) if tag == algorithm.lower() else ""
    if digest := _DIGEST.search(text):
        beside = text[digest.end() :].strip(' \t,;:="*') or text[: digest.start()]
        return beside.strip(' \t,;:="*'), ""
    if plain and (re.fullmatch(r"\w{16,}", plain["digest"]) or re.match(r"\S+(?: [ *]|\t)", text)):
        return plain["name"], ""
    return text.strip().removeprefix("*"), ""
