"""Know values that records share by accident: "Untitled", "Unknown", a camera's file name."""

import re
from pathlib import Path

from preserve.linking.matching.keys import text_key
from preserve.model.link_rules import Reading

_LISTED = frozenset(
    (reading, value)
    for line in Path(__file__).with_name("placeholders.txt").read_text("utf-8").splitlines()
    if not line.startswith("#")
    for reading, _, values in [line.partition(": ")]
    for value in values.split(", ")
)
_MACHINE_MADE = re.compile(
    r"""
    .* \. (?:tiff?|jpe?g|jp2|png|gif|psd|dng|nef|pdf|docx?|xlsx?|pptx?|odt|rtf|txt|wav|mp[34]|mov)
    | Microsoft\ (?:Word|Excel|PowerPoint)\ -\ .*
    | (?:img|dsc[nf]?|pict?|dcp|mvi) [\ _-]? \d+
    | (?=\S*\d\d) (?: \S*_\S* | [a-z]{0,4}-?\d[a-z\d.-]* )
    """,
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_COUNTER = re.compile(r" ?\d+$")


def is_placeholder(value: str, read_as: Reading, term: str) -> bool:
    """Codes and numbers count only among titles and names: an identifier is meant to be one."""
    key = text_key(value)
    if len(key) < 2 and key.isascii():
        return True
    is_wording = read_as == "name" or term in ("title", "alternative")
    if is_wording and (_MACHINE_MADE.fullmatch(value) or not any(map(str.isalpha, key))):
        return True
    key = _COUNTER.sub("", key) if is_wording else key
    return ("any", key) in _LISTED or (is_wording and (read_as, key) in _LISTED)
