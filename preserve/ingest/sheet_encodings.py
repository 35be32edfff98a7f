"""Choose the encoding of each sheet that is not Unicode, so that it reads the same every time."""

import contextlib
import re

from preserve.describe.description import sheet_base
from preserve.describe.supplied.reading import read_bytes
from preserve.describe.supplied.tables import is_workbook
from preserve.index.lookups import Lookups
from preserve.ingest.change_detection import staged_item
from preserve.ingest.plan import IngestPlan
from preserve.ingest.staging.scan import Scan
from preserve.model import paths
from preserve.model.encodings import decode, encoding_words
from preserve.model.errors import InputError
from preserve.model.findings import Finding

# Release 0.1 could guess these, and recorded no encoding. They are never guessed now.
# It read UTF-8 with stray bytes too: that is now refused, so that its values stay as they are.
_ONCE_GUESSED = ("mac-roman", "cp850", "utf-16-le", "utf-16-be", "utf-8")
_ACCENTED_WORD = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f\s]+[A-Za-z]*")


class SheetEncodings:
    """The encodings that are `chosen` for staged sheets. The others are Unicode, or are guessed.

    The one that is `asked` for applies to new sheets. An archived sheet takes it only where it can
    be meant for no other, or lies in the very folder that is ingested. `changed` has those sheets.
    """

    def __init__(
        self, sheets: list[str], asked: str, scan: Scan, plan: IngestPlan, lookups: Lookups
    ) -> None:
        self.chosen: dict[str, str] = {}
        self.changed: dict[str, str] = {}
        self.findings: list[Finding] = []
        staging = scan.staging
        moved = {move.file.path: move.item for move in plan.moves}
        moved_or_stored = (
            (sheet, moved.get(sheet) or staged_item(lookups, staging.root, sheet))
            for sheet in sheets
        )
        items = {sheet: item for sheet, item in moved_or_stored if sheet not in plan.reused}
        edited = {arrival.file.path for arrival in plan.arrivals if arrival.item}
        so_far = {}  # how each sheet has been read, or "" where that is still open
        for sheet in sheets:
            with contextlib.suppress(InputError):  # reading its rows reports that
                data, item = read_bytes(staging.native(sheet), sheet), items.get(sheet)
                if is_workbook(data) or not (guess := _guess(data)):
                    continue
                so_far[sheet] = ""
                if item:
                    stored = lookups.versions(item.id)[-1].file
                    known = stored.encoding or earlier_encoding(lookups, item.origin.path, data)
                    self.chosen[sheet] = known
                    so_far[sheet] = known or ("" if sheet in edited else guess)
        is_meant_for_all = len(set(so_far.values())) == 1
        for sheet, encoding in so_far.items() if asked else ():
            is_named = is_meant_for_all or paths.is_within(staging.scope, sheet_base(sheet))
            if encoding in ("", asked) or (is_named and sheet in scan.files):
                if items.get(sheet) and self.chosen[sheet] != asked:
                    self.changed[sheet] = asked
                self.chosen[sheet] = asked
                if sheet not in scan.files and not items.get(sheet):
                    self._warn(sheet, f"It is not stored yet, so {asked} is not remembered for it.")
            else:
                self._warn(
                    sheet, f"It is archived, and is still read as {encoding_words(encoding)}."
                )

    def _warn(self, sheet: str, what: str) -> None:
        message = f"{what} To choose its encoding, ingest the folder that it describes by itself."
        self.findings.append(Finding("table-encoding-kept", sheet, message))


def _guess(data: bytes) -> str:
    """Return the encoding that a sheet would be read as, or "" if it is plainly Unicode."""
    text, encoding = decode(data, errors="replace")
    return "" if encoding.startswith("utf") and "\0" not in text else encoding


def earlier_encoding(lookups: Lookups, sheet: str, data: bytes) -> str:
    """Return the encoding that release 0.1 read a sheet as, where its values show one of those."""
    if is_workbook(data) or not (guess := _guess(data)):
        return ""

    def words_as(encoding: str) -> set[str]:
        return set(_ACCENTED_WORD.findall(data.decode(encoding, "replace")))

    described = filter(None, map(lookups.description, lookups.described_by(sheet)))
    archived = {
        word
        for description in described
        for values in description.terms.values()
        for value in values
        if value.file == sheet and not value.text.isascii()
        for word in _ACCENTED_WORD.findall(value.text)
    }
    # The guess comes first, and so wins a tie.
    best = max((guess, *_ONCE_GUESSED), key=lambda name: len(archived & words_as(name)))
    return "" if best == guess else best
