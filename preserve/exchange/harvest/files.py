"""Read records from XML files, folders of them, and zips."""

import contextlib
import hashlib
import os
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from urllib.parse import quote

from msgspec.structs import replace

from preserve.exchange.harvest.pages import (
    NO_RECORDS,
    RecordPage,
    add_record,
    add_records,
    is_response,
    read_response,
)
from preserve.exchange.harvest.records import is_oai_record, read_bare
from preserve.exchange.harvest.xml_repair import MOST_BYTES, RepairedXml, read_document
from preserve.exchange.steps.known_formats import split_records
from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.model.findings import Finding
from preserve.model.paths import from_os, legible
from preserve.model.text import clean
from preserve.storage.os_paths import error_reason

_MOST_EXPANSION = 200  # records shrink to about a twentieth
_TOO_LARGE = f"is larger than {MOST_BYTES >> 20} MiB. Split it"
# The others are unpacked with no limit on what one block may grow to.
_SAFE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


def find_files(places: Sequence[str]) -> list[str]:
    """Return the named files, and the XML files and zips in the named folders."""
    if not places:
        raise UsageError("Name the XML files, the folder or the zip to import.")
    files: list[str] = []
    for place in places:
        if os.path.isdir(place):
            below = (os.path.join(at, name) for at, _, names in os.walk(place) for name in names)
            found = sorted(path for path in below if _is_wanted(path, ".xml", ".rdf", ".zip"))
            if not found:
                raise NotFoundError(f'There is no XML file or zip in "{_display_name(place)}".')
            files += found
        elif os.path.isfile(place):
            files.append(place)
        else:
            raise NotFoundError(
                f'There is no file or folder "{_display_name(place)}". Check its name.'
            )
    return files


def read_files(files: Sequence[str]) -> Iterator[RecordPage]:
    """Yield a page for each file. One that cannot be read has only a finding."""
    prefixes = _namesake_prefixes(files)
    for file in files:
        try:
            with open(file, "rb") as opened:
                is_zip = opened.read(2) == b"PK"
                opened.seek(0)
                content = b"" if is_zip else opened.read(MOST_BYTES + 1)
        except OSError as error:
            yield _refused(_display_name(file), f"cannot be read ({error_reason(error)})")
        else:
            yield from (
                _read_zip(file, prefixes)
                if is_zip
                else [_read(_display_name(file), content, prefixes)]
            )


def _namesake_prefixes(files: Sequence[str]) -> dict[str, str]:
    """Return prefixes that tell apart files of one name, as in a dump with a folder per record.

    Each is a digest of the folders in which they differ, since identifiers are republished.
    """
    namesakes: dict[str, dict[str, tuple[str, ...]]] = defaultdict(dict)
    for name in _names(files):
        namesakes[_as_address(name)][name] = PurePath(os.path.abspath(name)).parts
    prefixes = {}
    for paths in namesakes.values():
        if len(set(paths.values())) > 1:
            levels = enumerate(zip(*paths.values(), strict=False))
            shared = next((depth for depth, level in levels if len(set(level)) > 1), 0)
            for name, parts in paths.items():
                digest = hashlib.sha256(os.fsencode("/".join(parts[shared:-1])))
                prefixes[name] = f"{digest.hexdigest()[:16]}-"
    return prefixes


def _names(files: Sequence[str]) -> Iterator[str]:
    for file in files:
        yield _display_name(file)
        with contextlib.suppress(*_ZIP_FAULTS):  # reading it says what is wrong
            with open(file, "rb") as opened:
                if opened.read(2) != b"PK":
                    continue
            with zipfile.ZipFile(file) as packed:
                yield from (_member_name(file, member) for member in packed.infolist())


def _member_name(file: str, member: zipfile.ZipInfo) -> str:
    return f"{_display_name(file)}/{clean(member.filename)}"


def _read_zip(file: str, prefixes: dict[str, str]) -> Iterator[RecordPage]:
    try:
        packed = zipfile.ZipFile(file)
    except _ZIP_FAULTS:
        yield _refused(_display_name(file), "is a damaged zip. Get it again")
        return
    with packed:
        members = [
            member for member in packed.infolist() if _is_wanted(member.filename, ".xml", ".rdf")
        ]
        most = max(MOST_BYTES, _MOST_EXPANSION * os.path.getsize(file))
        if not members:
            yield _refused(_display_name(file), "holds no file whose name ends in .xml")
        elif sum(member.file_size for member in members) > most:
            yield _refused(
                _display_name(file), "would unpack to far more than a zip of records does"
            )
        else:
            for member in sorted(members, key=lambda member: member.filename):
                yield _read_member(packed, member, _member_name(file, member), prefixes)


def _read_member(
    packed: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, prefixes: dict[str, str]
) -> RecordPage:
    if member.file_size > MOST_BYTES:
        return _refused(name, _TOO_LARGE)
    if member.compress_type not in _SAFE_METHODS or member.flag_bits & 1:
        return _refused(name, "has a password or an unusual compression. Unpack it first")
    try:
        with packed.open(member) as opened:
            content = opened.read(member.file_size + 1)
    except _ZIP_FAULTS:
        return _refused(name, "is damaged in the zip. Get that again")
    return _read(name, content, prefixes)


def _read(name: str, content: bytes, prefixes: dict[str, str]) -> RecordPage:
    if len(content) > MOST_BYTES:
        return _refused(name, _TOO_LARGE)
    try:
        document = read_document(content)
        if is_response(document):
            page = _saved_response(name, document)
        else:
            page = _bare_records(name, document, prefixes.get(name, ""))
    except InputError as error:
        return _refused(name, str(error))
    page.base_url = page.base_url or _as_address(name)
    page.findings = [replace(finding, path=finding.path or name) for finding in page.findings]
    return page


def _saved_response(name: str, document: RepairedXml) -> RecordPage:
    response = read_response(document)
    if response.error and response.error[0] != NO_RECORDS:
        raise InputError(f"is a repository's refusal ({response.error[0]}), and holds no records")
    if not response.error and response.answers not in ("ListRecords", "GetRecord"):
        message = f"It answers {response.answers or 'nothing'}, and so holds no records."
        return RecordPage(findings=[Finding("no-records", name, message)])
    return response.page


def _bare_records(name: str, document: RepairedXml, prefix: str) -> RecordPage:
    page, root = RecordPage(), document.root
    if enveloped := [record for record in root.iter("{*}record") if is_oai_record(record)]:
        add_records(page, enveloped, document)
        return page
    for number, (stated, record) in enumerate(split_records(root), 1):
        identifier = stated or f"{_as_address(name)}#{prefix}{number}"
        add_record(page, read_bare(record, identifier, document.repairs.get(root, ())))
    if not page.records and not page.findings:
        raise InputError("holds no records")
    return page


def _refused(name: str, why: str) -> RecordPage:
    return RecordPage(findings=[Finding("file-unusable", name, f"It {why}.", "error")])


def _is_wanted(name: str, *endings: str) -> bool:
    """Whether a name has one of the endings, and is not a "._" file of macOS."""
    return name.lower().endswith(endings) and not os.path.basename(name).startswith("._")


def _as_address(name: str) -> str:
    """Return a file's name as a URI. It is republished, so it leaves out the folders."""
    return f"file:{quote(os.path.basename(name))}"


def _display_name(file: str) -> str:
    return clean(legible(from_os(file)))
