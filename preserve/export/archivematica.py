"""A volume as a standard transfer for Archivematica."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from preserve.describe.supplied.rights import COLUMNS, rights_rows
from preserve.export.description_table import term_cells, term_columns
from preserve.export.documents import description_rows, readme, write_documents
from preserve.export.label import ExportLabel
from preserve.export.volumes import VolumeDraft
from preserve.model import amounts, paths
from preserve.model.changes import Folder, Grant, Restriction, RightsStatement
from preserve.model.findings import Finding
from preserve.model.restrictions import AVAILABLE, embargoes, in_effect
from preserve.model.terms import ELEMENTS, is_term
from preserve.system.csv_output import escape_formula

_DOCUMENTS = "metadata/submissionDocumentation"
_SIGNED_NUMBER = re.compile(r"[-+]\d+(?:[.,]\d+)?")


class ArchivematicaLayout:
    """Archivematica makes its own METS and derivatives, so this has neither."""

    objects = "objects"
    last = "objects"

    def describe(self, parcel: VolumeDraft) -> list[Finding]:
        parcel.load(derivatives=False)
        write_documents(parcel, _DOCUMENTS)
        lines = (f"{one.sha256}  {one.place}\n".encode() for one in parcel.cargo.values())
        parcel.write("metadata/checksum.sha256", lines)
        columns = term_columns(one.terms for one in description_rows(parcel))
        rows = (
            [f"objects/{one.place}", one.id, *term_cells(one.terms, columns)]
            for one in description_rows(parcel)
            if one.place
        )
        headings = ["filename", "dc.identifier", *(_heading(term) for term, _ in columns)]
        findings = _write_table(parcel, "metadata/metadata.csv", headings, rows)
        if any(_rights(parcel)):
            findings += _write_table(parcel, "metadata/rights.csv", COLUMNS, _rights(parcel))
        return findings

    def finish(self, parcel: VolumeDraft, label: ExportLabel) -> None:
        parcel.write(f"{_DOCUMENTS}/README.txt", [readme(label, "transfer.txt")])


def _heading(term: str) -> str:
    """Archivematica makes an XML element of each heading."""
    if is_term(term):
        return f"dc.{term}" if term in ELEMENTS else f"dcterms.{term}"
    name = "".join(one if f"_{one}".isidentifier() and one.isalnum() else "_" for one in term)
    return name if name[:1].isalpha() else f"column_{name}"


def _rights(parcel: VolumeDraft) -> Iterator[list[str]]:
    """Archivematica takes rights for files only, so each file gets its folders' too."""
    today = parcel.contents.handover.header.time[:10]
    folders = {one.place.path: one for one in parcel.part.folders if isinstance(one.place, Folder)}
    for holding in parcel.holdings():
        above = filter(None, map(folders.get, paths.ancestors(holding.file.path)))
        entities = [holding.entity, *above]
        rights = [entity.rights for entity in entities if entity.rights]
        statements = [statement for one in rights for statement in one.statements]
        bars = [bar for one in rights for bar in one.restrictions]
        bars += embargoes(value for one in entities for value in one.terms.get(AVAILABLE, ()))
        if bars := in_effect(bars, today):
            # First, because Archivematica keeps only the first row for each basis and act.
            statements.insert(0, _prohibition(bars))
        for statement in statements:
            yield from rights_rows(f"objects/{parcel.place_of(holding.file)}", statement)


def _prohibition(bars: list[Restriction]) -> RightsStatement:
    end = max(bar.until for bar in bars) if all(bar.until for bar in bars) else "open"
    reasons = "; ".join(dict.fromkeys(bar.reason for bar in bars))
    return RightsStatement("policy", grants=(Grant("disseminate", "Disallow", "", end, reasons),))


def _write_table(
    parcel: VolumeDraft, name: str, headings: Sequence[str], rows: Iterable[list[str]]
) -> list[Finding]:
    """With no byte-order mark, which Archivematica would take for part of the first heading."""
    marked = 0
    with open(parcel.native(name), "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(headings)
        for row in rows:
            cells = [
                cell if _SIGNED_NUMBER.fullmatch(cell) else escape_formula(cell) for cell in row
            ]
            marked += cells != row
            writer.writerow(cells)
    message = (
        f"In {amounts.count(marked, 'row')}, a value that a spreadsheet would run as a formula "
        "has an apostrophe before it, which Archivematica will keep."
    )
    return [Finding("formula-marked", name, message, "note")] if marked else []
