"""Decode embedded text, in the encoding that its format declares."""

import codecs

from preserve.model import encodings


def decode(data: bytes, declared: str = "cp1252") -> str:
    """Decode a field that is Unicode, or else in the `declared` encoding. Most declare Latin-1.

    What follows a NUL is kept only if it is text: devices leave rubbish there.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return decode_wide(data, "utf-16")
    parts = data.rstrip(b"\0").split(b"\0")
    first, *later = (
        part.decode() if part.isascii() else encodings.decode(part, declared, "ignore")[0]
        for part in parts
    )
    return " ".join([first, *filter(_is_text, later)])


def decode_wide(data: bytes, encoding: str) -> str:
    text = data[: len(data) & ~1].decode(encoding, "replace")
    return text.rstrip("\0").replace("\0", " ")


def code_page(number: int) -> str:
    """Return the codec for a Windows code page, or Western European for an unknown one."""
    special = {1200: "utf-16-le", 10000: "mac_roman", 10007: "mac_cyrillic", 65001: "utf-8"}
    try:
        return codecs.lookup(special.get(number, f"cp{number}")).name
    except LookupError:
        return "cp1252"


def _is_text(text: str) -> bool:
    return "".join(text.split()).isprintable() and any(map(_is_plain, text))


def _is_plain(character: str) -> bool:
    return character.isalnum() and character != "ÿ"  # 0xFF is the padding of flash memory
