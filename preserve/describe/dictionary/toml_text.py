"""Read the text of a TOML file that someone has typed, and say what is wrong with its syntax."""

import re
import tomllib
from typing import Any

from preserve.model.encodings import decode


class TomlSyntaxError(ValueError):
    """A mistake, in words that start with its line."""


def toml_text(content: bytes) -> str:
    """Return a file's text, which TOML requires to be Unicode. Raises TomlSyntaxError."""
    text = re.sub(r"\r\n?", "\n", decode(content, "utf-8", "replace")[0])
    try:
        decode(content, "utf-8")
    except UnicodeError:
        number = text.partition("\ufffd")[0].count("\n") + 1
        raise TomlSyntaxError(
            f"Line {number}: its letters are in an old encoding. Save the file as UTF-8."
        ) from None
    return text


def parse_toml(text: str) -> dict[str, Any]:
    """Raises TomlSyntaxError."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise TomlSyntaxError(_syntax_mistake(text, error)) from None
    except RecursionError:
        raise TomlSyntaxError("Its brackets are nested far too deeply.") from None


def _syntax_mistake(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)", str(error))
    what = str(error)[: place.start()] if place else str(error)
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    hint = "Text goes in straight double quotes, and a list in square brackets."
    if "overwrite" in what or "twice" in what:
        hint = "This name is given twice in its section. Keep one."
    elif re.search("[“”‘’]", lines[number - 1]):
        hint = 'It has curly quotes: type straight ones (").'
    elif "\xa0" in lines[number - 1]:
        hint = "It has a no-break space, as pasted text often does: type its spaces again."
    elif "\\" in lines[number - 1]:
        hint = "Put text that has a backslash in 'single quotes'."
    return f"Line {number}: this is not valid TOML ({what}): {lines[number - 1].strip()} — {hint}"
