"""Turn bytes into text, as a web browser does. Nothing else in the program guesses an encoding."""

import codecs
import functools

from preserve.model.errors import UsageError

# What spreadsheet programs write besides Unicode. Any other of Python's codecs may be named too.
ENCODINGS = {
    "cp1252": "Western European, Windows",
    "mac-roman": "Western European, Mac",
    "cp850": "Western European, DOS",
    "cp1250": "Central European, Windows",
    "iso8859-2": "Central European, ISO",
    "cp1257": "Baltic",
    "cp1254": "Turkish",
    "cp1253": "Greek",
    "cp1251": "Cyrillic",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp1258": "Vietnamese",
    "gbk": "Chinese, simplified",
    "big5hkscs": "Chinese, traditional",
    "cp932": "Japanese",
    "cp949": "Korean",
    "utf-16-le": "Unicode with no byte-order mark",
}
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7")


def decode(data: bytes, encoding: str = "", errors: str = "strict") -> tuple[str, str]:
    """Return the text, and the name of the encoding that it was read as.

    A byte-order mark decides. Next comes `encoding`, unless the bytes are UTF-8, and last a guess.
    """
    import chardetng_py
    import webencodings

    guess = chardetng_py.detect(data, allow_utf8=True)
    # UTF-16 with no mark can pass for UTF-8 with NULs in it.
    if encoding and (guess != "UTF-8" or (encoding.startswith("utf") and b"\0" in data)):
        codec = webencodings.Encoding(encoding, codecs.lookup(encoding))
    else:
        codec = webencodings.lookup(guess.replace("cp", "windows-"))
    text, used = webencodings.decode(data, codec, errors)
    return text, used.codec_info.name


def encoding_named(name: str | None) -> str:
    """Return the usual name of an encoding that someone asks for, or "". Raises UsageError."""
    if not name:
        return ""
    try:
        "".encode(name)  # which refuses codecs such as base64
        if (usual := codecs.lookup(name).name) not in _NOT_FOR_FILES:
            return usual
    except (LookupError, ValueError):
        pass
    raise UsageError(f'"{name}" is not an encoding. Use one such as {", ".join(ENCODINGS)}.')


def encoding_words(encoding: str) -> str:
    """Return an encoding's name, with what it is used for."""
    return f"{encoding} ({ENCODINGS[encoding]})" if encoding in ENCODINGS else encoding


def is_misreading(first: str, second: str) -> bool:
    """Whether two different texts are the same bytes, read in two encodings."""
    is_possible = first != second and not first.isascii() and not second.isascii()
    return is_possible and not _as_bytes(first).isdisjoint(_as_bytes(second))


@functools.lru_cache(256)
def _as_bytes(text: str) -> frozenset[bytes]:
    encoded = ((name, text.encode(name, "replace")) for name in ENCODINGS)
    return frozenset(data for name, data in encoded if data.decode(name, "replace") == text)
