"""Decode embedded text whose encoding is unstated or not to be trusted."""

import codecs


def decode(data: bytes, fallback: str = "cp1252") -> str:
    """Decode as UTF-16 after a byte-order mark, else as UTF-8 if valid, else by the fallback.

    What follows a NUL is kept only if it is text: devices leave rubbish there.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return decode_wide(data, "utf-16")
    data = data.rstrip(b"\0")
    if b"\0" not in data:
        return _decode(data, fallback)
    first, *rest = data.split(b"\0")
    if len(first) <= 1 and not data[len(first) :: 2].strip(b"\0"):
        return data.replace(b"\0", b"").decode("latin-1")  # UTF-16 with no mark
    later = (_decode(part, fallback) for part in rest if part)
    return " ".join([_decode(first, fallback), *filter(_is_text, later)])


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


def _decode(data: bytes, fallback: str) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        whole = data[: error.start]
        if error.reason == "unexpected end of data" and not whole.isascii():
            return whole.decode()  # UTF-8, cut in mid-character to fit its field
        return data.decode(fallback, "ignore")


def _is_text(text: str) -> bool:
    return "".join(text.split()).isprintable() and any(map(_is_plain, text))


def _is_plain(character: str) -> bool:
    return character.isalnum() and character != "ÿ"  # 0xFF is the padding of flash memory
