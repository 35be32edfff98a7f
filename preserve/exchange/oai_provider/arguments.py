"""A request's arguments, checked against the protocol."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, TypeAlias

from preserve.exchange.datestamps import read_datestamp

Arguments: TypeAlias = dict[str, str]
Code: TypeAlias = Literal[
    "badArgument", "badResumptionToken", "badVerb", "cannotDisseminateFormat", "idDoesNotExist",
    "noMetadataFormats", "noRecordsMatch", "noSetHierarchy",
]  # fmt: skip

TOKEN = "resumptionToken"

_LIST = (("metadataPrefix",), ("from", "until", "set", TOKEN))
# What each verb needs, and what more it takes.
_VERBS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "Identify": ((), ()),
    "ListMetadataFormats": ((), ("identifier",)),
    "ListSets": ((), (TOKEN,)),
    "GetRecord": (("identifier", "metadataPrefix"), ()),
    "ListIdentifiers": _LIST,
    "ListRecords": _LIST,
}
_WORD = r"[A-Za-z0-9_.!~*'()-]+"
_SYNTAX = {"metadataPrefix": re.compile(_WORD), "set": re.compile(f"{_WORD}(:{_WORD})*")}
_MOST_FAULTS = 10


class OaiError(Exception):
    """One of the protocol's error conditions, with a sentence for each of its causes."""

    def __init__(self, code: Code, *causes: str) -> None:
        super().__init__(*causes)
        self.code = code
        self.causes = causes


def check_arguments(pairs: Sequence[tuple[str, str]]) -> Arguments:
    """Return the arguments by name, or raise OaiError with badVerb or badArgument."""
    given, counts = dict(pairs), Counter(name for name, _ in pairs)
    if counts["verb"] != 1 or given["verb"] not in _VERBS:
        raise OaiError("badVerb", f"Give one verb, once: {', '.join(_VERBS)}.")
    verb = given["verb"]
    needed, optional = _VERBS[verb]
    faults = []
    for name, value in given.items():
        if name not in ("verb", *needed, *optional):
            faults.append(f'{verb} does not take "{name[:100]}".')
        elif counts[name] > 1:
            faults.append(f'Give "{name}" only once.')
        elif not value:
            faults.append(f'"{name}" is empty.')
        elif name in _SYNTAX and not _SYNTAX[name].fullmatch(value):
            faults.append(f'"{name}" has characters that the protocol does not allow there.')
        elif name in ("from", "until") and read_datestamp(value) != value:
            faults.append(f'Write "{name}" like 2026-01-31 or 2026-01-31T09:30:00Z.')
    if TOKEN not in given or TOKEN not in optional:
        faults += (f'{verb} needs "{name}".' for name in needed if name not in given)
    elif len(given) > 2:
        faults.append(f'Give nothing but the verb with "{TOKEN}".')
    if faults := faults or _faults_of_range(given.get("from"), given.get("until")):
        raise OaiError("badArgument", *faults[:_MOST_FAULTS])
    return given


def _faults_of_range(start: str | None, end: str | None) -> list[str]:
    if start and end and len(start) != len(end):
        return ['Give "from" and "until" both as days, or both to the second.']
    return ['"from" is later than "until".'] if start and end and start > end else []
