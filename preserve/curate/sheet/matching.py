"""Find which item, folder or group each row is about, and how it stood at the export."""

from collections.abc import Iterator

from msgspec import Struct

from preserve.curate.sheet.columns import STAMP, KeyColumns, terms_of
from preserve.curate.sheet.encoding import EncodingState
from preserve.curate.sheet.escaping import unescape_text
from preserve.curate.sheet.version_stamps import Stamp, read_stamp
from preserve.describe.supplied.tables import Table, TableRow
from preserve.index.catalogue import Catalogue
from preserve.index.past_states import PastLookups
from preserve.index.viewer import Viewer
from preserve.model import ids, paths
from preserve.model.changes import Folder, Group, Item
from preserve.model.errors import NotFoundError
from preserve.model.findings import Finding, Level
from preserve.model.text import clean
from preserve.model.values import Terms


class RowMatch(Struct, frozen=True):
    """A row and its subject, which is as of the `stamp`, or with none, as of now."""

    row: TableRow
    subject: str
    path: str
    stamp: Stamp | None

    @property
    def encoding(self) -> EncodingState:
        return self.stamp.encoding if self.stamp else EncodingState.WHOLE


class RowMatcher:
    """Matches the rows of one file. `failed` counts those that it could not."""

    def __init__(self, catalogue: Catalogue, past: PastLookups, shown: str) -> None:
        self.findings: list[Finding] = []
        self.failed = 0
        self._catalogue = catalogue
        self._past = past
        self._viewer = Viewer(past)
        self._shown = shown
        self._now = self._moment = catalogue.head.number
        past.travel(self._now)

    def matches(self, table: Table, keys: KeyColumns) -> list[RowMatch]:
        """Return the rows that name something, in the sheet's order."""
        found = []
        for stamp, row in self._stamped(table, keys):
            try:
                found.append(self._match(table, keys, row, stamp))
            except NotFoundError as error:
                self.failed += 1
                self._report("sheet-row-unmatched", f"{table.place(row)} was not imported. {error}")
        return sorted(found, key=lambda match: match.row.number)

    def terms(self, match: RowMatch) -> Terms:
        """Return the values that a row started from. Those of all rows would fill the memory."""
        self._travel(match.stamp.number if match.stamp else self._now)
        return terms_of(self._past, match.subject)

    def _stamped(self, table: Table, keys: KeyColumns) -> Iterator[tuple[Stamp | None, TableRow]]:
        by_cell: dict[str, list[TableRow]] = {}
        for row in table.rows:
            by_cell.setdefault(_cell(row, keys.stamp).strip(), []).append(row)
        for cell, rows in by_cell.items():
            stamp = read_stamp(cell, self._catalogue) if cell else None
            if stamp or not cell:
                yield from ((stamp, row) for row in rows)
                continue
            self.failed += len(rows)
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            self._report(
                "sheet-from-elsewhere",
                f'{table.place(rows[0])}{more}: "{cell[:60]}" in the column {STAMP} names no '
                "moment of this archive, so nothing there was imported. Either the sheet is from "
                "another archive, or cells have shifted. Export it again; or, to apply the rows "
                "as they stand, delete that column.",
            )

    def _match(
        self, table: Table, keys: KeyColumns, row: TableRow, stamp: Stamp | None
    ) -> RowMatch:
        encoding = stamp.encoding if stamp else EncodingState.WHOLE
        id_ = _cell(row, keys.id).strip().removeprefix("'")
        path = unescape_text(encoding.repaired(_cell(row, keys.path)))
        self._travel(stamp.number if stamp else self._now)
        try:
            found = self._find(id_, path, encoding, table.place(row))
        except NotFoundError:
            if stamp is None:
                raise
            # A row copied from another, for something that has come since the export.
            stamp = None
            self._travel(self._now)
            found = self._find(id_, path, encoding, table.place(row))
        at = "" if isinstance(found, Group) else found.path
        return RowMatch(row, found.id, at, stamp)

    def _find(
        self, id_: str, path: str, encoding: EncodingState, place: str
    ) -> Item | Folder | Group:
        if not (id_ or path.strip()):
            raise NotFoundError("It has no id and no path. Fill in one, or delete the row.")
        if not path.strip():
            return self._viewer.find(id_)
        found = self._find_or_none(id_) if ids.parse_ark(id_) else None
        if found is None:
            found = self._find_or_none(path) or self._viewer.find(path.strip())
            if ids.parse_ark(id_):
                message = f"{place}: there is no {id_} in the archive, so its path was used."
                self._report("sheet-id-unknown", message, "warning")
        elif not isinstance(found, Group):
            self._check_path(found, path, encoding, place)
        return found

    def _check_path(
        self, found: Item | Folder, path: str, encoding: EncodingState, place: str
    ) -> None:
        if path == found.path or encoding.could_be(clean(paths.printable(found.path)), clean(path)):
            return
        other = self._find_or_none(path)
        if other and other.id != found.id:
            raise NotFoundError(
                f"Its id is that of {found.path}, but its path is {path}. If only some columns "
                "were sorted, export again. If you copied the row, empty its id."
            )
        if other is None and found.id not in self._past.formerly_at(path):
            message = (
                f"{place}: the path {path} was ignored, because the id is that of {found.path}. "
                "To move something, use 'preserve move'."
            )
            self._report("sheet-path-ignored", message, "warning")

    def _find_or_none(self, reference: str) -> Item | Folder | Group | None:
        try:
            return self._viewer.find(reference)
        except NotFoundError:
            return None

    def _travel(self, number: int) -> None:
        if number != self._moment:
            self._past.travel(number)
            self._moment = number

    def _report(self, code: str, message: str, level: Level = "error") -> None:
        self.findings.append(Finding(code, self._shown, message, level))


def _cell(row: TableRow, at: int | None) -> str:
    return "" if at is None else row.cells[at]
