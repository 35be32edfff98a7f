"""Read a supplied file whole, within its limits."""

import os

from preserve.describe.supplied import limits
from preserve.model import amounts, paths
from preserve.model.encodings import decode, encoding_words
from preserve.model.errors import InputError


def read_bytes(file: str, shown: str) -> bytes:
    """All of a supplied file. Raises InputError."""
    try:
        with open(file, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > limits.LIST_BYTES:
                raise too_large(shown, amounts.size(limits.LIST_BYTES))
            return stream.read()
    except OSError as error:
        raise InputError(
            f"{paths.printable(shown)} cannot be read: {error.strerror}. Close any program that "
            "has it open, check that you may read it, and try again."
        ) from error


def too_large(shown: str, limit: str) -> InputError:
    """The refusal of a spreadsheet or a list that is beyond a limit."""
    return InputError(
        f"{paths.printable(shown)} is too large to read: it has more than {limit}. Check that it "
        "is the right file. If so, split it into one for each folder."
    )


def count_lines(data: bytes) -> int:
    """At least as many as there are, without splitting them."""
    return data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")


def check_lines(data: bytes, shown: str) -> None:
    """Raises InputError for too many."""
    if count_lines(data) > limits.MOST_LINES:
        raise too_large(shown, f"{limits.MOST_LINES:,} lines")


def check_letters(data: bytes, shown: str, encoding: str) -> None:
    """Raises InputError for a byte that is no letter in the file's encoding."""
    try:
        decode(data, encoding)
    except UnicodeError as error:
        text, used = decode(data, encoding, "replace")
        line = count_lines(text.partition("\ufffd")[0].encode()) + 1
        raise InputError(
            f"{paths.printable(shown)}, line {line}: it cannot be read as {encoding_words(used)}. "
            "Open the file, check the letters there, and save it as UTF-8."
        ) from error
