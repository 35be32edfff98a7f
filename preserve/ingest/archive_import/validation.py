"""Validate each record of an imported change, so that it can only make a sound package."""

import re
from datetime import datetime

from preserve.describe.supplied import limits
from preserve.model import changes, clock, ids, paths

_URN = r"urn:uuid:[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_ARK = ids.STORED_ARK
_LONGEST_ARK = 133
_VERSION = r"\.v[1-9][0-9]{0,8}"
_TOKEN = r"[0-9A-Za-z_.+-]{1,200}"
_FORMS = {
    name: re.compile(form)
    for name, form in {
        "id": _URN,
        "optional id": f"(?:{_URN})?",
        "ARK": _ARK,
        "reference": rf"{_URN}|{_ARK}(?:{_VERSION}(?:\.{_TOKEN})?|/description/[0-9a-f]{{16}})?",
        "file id": rf"{_VERSION}(?:\.{_TOKEN})?",
        "conversion id": rf"\.{_TOKEN}",
        "description id": "/description/[0-9a-f]{16}",
        "run": _TOKEN,
        "kind of change": "[a-z][a-z -]{0,31}",  # it goes into the log, which holds no free text
        "checksum": "[0-9a-f]{64}",
        "extension": r"[^/\x00]{1,64}",
    }.items()
}


class InvalidChangeError(Exception):
    """An imported change is invalid. The message is worded as the end of a sentence."""


def is_urn(text: str) -> bool:
    return bool(_FORMS["id"].fullmatch(text))


def validate_change(change: changes.Change) -> None:
    """Raise InvalidChangeError for a malformed id, path, number or time in a change."""
    _check_header(change.header)
    for record in change.records:
        if (subject := changes.subject_of(record)) is not None:
            _check_form("ARK", subject)
        _check_record(record)
    events = (record for record in change.records if isinstance(record, changes.Event))
    made = [id_ for event in events for id_ in event.generated]
    if len(set(made)) < len(made):
        raise InvalidChangeError("it says of one thing that it was made twice")


def _check_header(header: changes.Header) -> None:
    _check_form("id", header.id, header.imported)
    _check_form("run", header.run, header.undoes or header.run)
    _check_form("kind of change", header.kind)
    _parse_time(header.time)
    program = header.software.name + header.software.version
    if not program.isprintable() or len(program) > 200:  # it is a line of bag-info.txt
        raise InvalidChangeError(f"{program[:100]!r} is no program")


def _check_record(record: changes.Record) -> None:
    match record:
        case changes.DictionaryVersion():
            _check_form("id", record.id)
            _check_form("optional id", record.previous)
        case changes.Item():
            _check_paths(record.path, record.origin.path, record.moved_from or record.path)
        case changes.Folder():
            _check_paths(
                record.path, record.origin or record.path, record.moved_from or record.path
            )
        case changes.FileVersion() | changes.Conversion():
            _check_file(record)
        case changes.Retraction():
            _check_extends("file id", record.file, record.item)
        case changes.Identification():
            _check_range("version", record.version, 1, 10**9)
        case changes.Description():
            for id_ in (record.id, record.previous or record.id):
                _check_extends("description id", id_, record.subject)
            _check_form("optional id", record.dictionary)
        case changes.Derivation():
            _check_form("ARK", record.master)
            for version in (record.version, record.master_version):
                _check_range("version", version, 1, 10**9)
        case changes.Group():
            _check_form("ARK", *record.members)
            if len(set(record.members)) < len(record.members):
                raise InvalidChangeError(f"the group {record.id} has a member twice")
        case changes.Event():
            _check_event(record)


def _check_file(file: changes.StoredFile) -> None:
    _check_range("version", file.version, 1, 10**9)
    _check_range("size", file.size, 0, 2**60)
    _check_form("checksum", file.sha256)
    _check_paths(file.path)
    if isinstance(file, changes.Conversion):
        _check_extends("conversion id", file.id, f"{file.item}.v{file.version}")
        _check_form("extension", file.extension)
    else:
        _check_range("checksum", file.head_crc32 or 0, 0, 2**32)


def _check_event(event: changes.Event) -> None:
    _check_form("id", event.id)
    _check_form("optional id", event.plan)
    _check_form("reference", *event.used, *event.generated)
    if event.type not in changes.EVENT_TYPES:
        raise InvalidChangeError(f"{event.type!r} is no type of event")
    if _parse_time(event.started) > _parse_time(event.ended):
        raise InvalidChangeError(f"the event {event.id} ends before it starts")


def _check_form(name: str, *texts: str) -> None:
    for text in texts:
        if not _FORMS[name].fullmatch(text) or len(ids.subject_in(text) or "") > _LONGEST_ARK:
            raise InvalidChangeError(f"{text[:100]!r} is no {name.removeprefix('optional ')}")


def _check_extends(name: str, text: str, start: str) -> None:
    if not (text.startswith(start) and _FORMS[name].fullmatch(text, len(start))):
        raise InvalidChangeError(f"{text[:100]!r} is no {name} of {start}")


def _check_range(name: str, number: int, least: int, limit: int) -> None:
    if not least <= number < limit:
        raise InvalidChangeError(f"it has an impossible {name}")


def _check_paths(*texts: str) -> None:
    for path in texts:
        if len(path) > limits.LONGEST_PATH or path.count("/") > limits.MOST_LEVELS:
            raise InvalidChangeError(f"the path {path[:100]!r}… is too long")
        # A second spelling of the same bytes would be one file when it is restored.
        is_canonical = path.isascii() or paths.from_bytes(paths.to_bytes(path)) == path
        if not (paths.is_plain(path) and is_canonical):
            raise InvalidChangeError(f"{path[:100]!r} is no path inside an archive")


def _parse_time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
        if clock.stamp(moment) != text:
            raise ValueError(text)
    except (ValueError, OverflowError):
        raise InvalidChangeError(f"{text[:100]!r} is no time") from None
    return moment
