"""Read an exported bag. It is validated as a bag, but what it says is not yet trusted."""

import re
from collections.abc import Iterator

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.supplied import limits
from preserve.describe.supplied.bags import read_bag
from preserve.export.history import PORTABLE, without_local_paths
from preserve.export.label import FORMAT, HISTORY, LABEL, ExportLabel
from preserve.ingest.archive_import.validation import InvalidChangeError, is_urn, validate_change
from preserve.ingest.intake import invalid_bag_error
from preserve.model import amounts, paths
from preserve.model.changes import Change, StoredFile
from preserve.model.errors import DamageError, InputError, UnsupportedError
from preserve.package.changes_jsonl import parse_lines
from preserve.package.layout import OBJECTS
from preserve.package.read import verified
from preserve.storage.disk import DiskStorage

_CHANGE = re.compile(rf"{HISTORY}/([0-9]{{1,9}})\.jsonl")
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError, MemoryError)


class _LabelVersion(Struct):
    format: int


class ExportedBag:
    """An export on disk. Files are found by digest, so no name in its history is ever opened."""

    def __init__(self, folder: str, shown: str) -> None:
        self.shown = paths.printable(shown)
        findings, manifests = read_bag(folder, shown)
        if faults := [finding for finding in findings if finding.level == "error"]:
            raise invalid_bag_error(shown, faults)
        self.findings = list(findings)
        self.storage = DiskStorage(folder)
        self._documents: dict[str, str] = {}
        self._objects: dict[str, str] = {}
        for manifest in manifests:
            if not manifest.is_payload or manifest.algorithm != "sha256":
                continue
            for name, (sha256,) in manifest.digests.items():
                if paths.is_within(name, OBJECTS):
                    self._objects[sha256] = name
                else:
                    self._documents[name] = sha256
        numbered = filter(None, map(_CHANGE.fullmatch, self._documents))
        self._changes = [match[0] for match in sorted(numbered, key=lambda match: int(match[1]))]
        self.label = self._read_label()
        if not self._changes:
            raise self.refusal(HISTORY, "it holds no changes")

    def changes(self) -> Iterator[tuple[str, Change]]:
        """Yield each change with its file name, oldest first, without what could steer this
        archive.

        That includes its publications: what is public here is for this archive's staff to say.
        """
        for name in self._changes:
            try:
                change = parse_lines(self._read(name, limits.CHANGE_BYTES))
                made_in = change.header.imported or self.label.archive
                records = (
                    without_local_paths(record, made_in)
                    for record in change.records
                    if isinstance(record, PORTABLE)
                )
                change = Change(replace(change.header, imported=made_in), tuple(records))
                validate_change(change)
            except (*_UNREADABLE, InvalidChangeError) as error:
                raise self.refusal(name, str(error) or "it takes too much memory") from error
            yield name, change

    def name_of(self, file: StoredFile) -> str:
        """Return the name of a file's bytes in the bag, or "" if they are not there."""
        return self._objects.get(file.sha256, "")

    def content(self, file: StoredFile) -> Iterator[bytes]:
        """Yield a file's bytes, verifying them again."""
        return self._verified(self.name_of(file), file.sha256)

    def refusal(self, name: str, why: str) -> InputError:
        return InputError(
            f"The export {self.shown} cannot be taken in, because of {name}: "
            f"{paths.printable(why[:300])}. Nothing was ingested. Ask its sender to export it "
            f"again. To take in only its files, ingest its folder {OBJECTS}."
        )

    def _read_label(self) -> ExportLabel:
        if LABEL not in self._documents:
            raise self.refusal(LABEL, "it has no SHA-256 checksum")
        content = self._read(LABEL, limits.TAG_BYTES)
        try:
            if msgspec.json.decode(content, type=_LabelVersion).format > FORMAT:
                raise UnsupportedError(
                    f"The export {self.shown} was made by a newer release. Upgrade preserve."
                )
            label = msgspec.json.decode(content, type=ExportLabel)
        except _UNREADABLE as error:
            raise self.refusal(LABEL, str(error)) from error
        if not (is_urn(label.id) and is_urn(label.archive) and 0 < label.volume <= label.volumes):
            raise self.refusal(LABEL, "it does not say which export this is")
        return label

    def _read(self, name: str, most: int) -> bytes:
        if (self.storage.size(name) or 0) > most:
            raise self.refusal(name, f"it is larger than {amounts.size(most)}")
        content = b"".join(self._verified(name, self._documents[name]))
        if content.count(b"\n") > limits.MOST_LINES:
            raise self.refusal(name, f"it has more than {limits.MOST_LINES:,} lines")
        return content

    def _verified(self, name: str, sha256: str) -> Iterator[bytes]:
        try:
            yield from verified(self.storage, name, sha256)
        except DamageError as error:
            raise InputError(
                f"{paths.printable(name)} in {self.shown} changed while it was being taken in. "
                "What came before it is safe. Get a good copy, and run the same command again."
            ) from error
