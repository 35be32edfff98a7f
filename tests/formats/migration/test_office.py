import io
import os
import zipfile

import openpyxl
import pikepdf
import pytest

from preserve.formats.diagnostics import check_converters
from tests.support.outside import program
from tests.support.trees import only, picture

pytestmark = pytest.mark.slow

NAMESPACES = " ".join(
    [
        *(
            f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
            for name in ("office", "text", "meta", "manifest")
        ),
        'xmlns:draw="urn:oasis:names:tc:opendocument:xmlns:drawing:1.0"',
        'xmlns:svg="urn:oasis:names:tc:opendocument:xmlns:svg-compatible:1.0"',
        'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:xlink="http://www.w3.org/1999/xlink"',
        'office:version="1.2"',
    ]
)
TEXT = "application/vnd.oasis.opendocument.text"


def document(body, pages=1):
    entries = {"/": TEXT, "content.xml": "text/xml", "meta.xml": "text/xml"}
    listed = "".join(
        f'<manifest:file-entry manifest:full-path="{name}" manifest:media-type="{kind}"/>'
        for name, kind in entries.items()
    )
    members = {
        "mimetype": TEXT,
        "content.xml": f"<office:document-content {NAMESPACES}><office:body><office:text>{body}"
        "</office:text></office:body></office:document-content>",
        "meta.xml": f"<office:document-meta {NAMESPACES}><office:meta><dc:title>Report</dc:title>"
        f'<meta:document-statistic meta:page-count="{pages}"/>'
        "</office:meta></office:document-meta>",
        "META-INF/manifest.xml": f'<manifest:manifest {NAMESPACES} manifest:version="1.2">{listed}'
        "</manifest:manifest>",
    }
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return buffer.getvalue()


def test_documents_become_pdfa_and_their_pages_are_compared(staging, migrated, derivative):
    program("soffice")
    staging.put("A/a.odt", document("<text:p>The kiln</text:p>"))
    staging.put("A/b.odt", document("<text:p>The wall</text:p>", pages=3))
    staging.put("A/c.docx", b"\x01\x02 not a document")
    result = migrated("pdfa")
    assert [(finding.path, finding.code) for finding in result.findings] == [
        ("A/b.odt", "result-differs"),
        ("A/c.docx", "not-converted"),
    ]
    assert [file.outcome for file in result.files] == ["passed", "warning"]
    with pikepdf.open(derivative("A/a.odt.pdf")) as pdf:
        said = pdf.open_metadata()
        assert (said.pdfa_status, said["dc:title"], len(pdf.pages)) == ("2B", "Report", 1)


def test_what_a_document_links_to_is_not_drawn_in(staging, migrated, derivative, tmp_path):
    program("soffice")
    (tmp_path / "other.txt").write_text("line\n" * 300)
    (tmp_path / "other.png").write_bytes(picture("PNG"))
    body = (
        '<text:p><draw:frame svg:width="2cm" svg:height="2cm" text:anchor-type="as-char">'
        f'<draw:image xlink:href="{(tmp_path / "other.png").as_uri()}" xlink:type="simple"/>'
        '</draw:frame></text:p><text:section text:name="s"><text:section-source '
        f'xlink:href="{(tmp_path / "other.txt").as_uri()}" text:filter-name="Text"/>'
        "<text:p>as saved</text:p></text:section>"
    )
    staging.put("A/a.odt", document(body))
    assert migrated("pdfa").converted == 1
    with pikepdf.open(derivative("A/a.odt.pdf")) as pdf:
        streams = [part for part in pdf.objects if isinstance(part, pikepdf.Stream)]
        sizes = [(image.Width, image.Height) for image in streams if "/Width" in image]
        assert len(pdf.pages) == 1 and (24, 16) not in sizes


@pytest.fixture
def narrow_sheet(staging):
    book = openpyxl.Workbook()
    book.active.column_dimensions["A"].width = 3
    for row in (1, 2, 3):
        book.active.cell(row, 1, 1234567.25).number_format = "0.00"
    book.active["C1"] = "=NOSUCHFUNCTION(1)"
    book.save(staging / "finds.xlsx")


def test_cells_that_do_not_show_their_values_are_a_loss_on_record(narrow_sheet, migrated, recorded):
    program("soffice")
    message = only(migrated("pdfa"), "not-carried-over").message
    assert "### hides the value of 3 cells" in message and "the value of 1 cell." in message
    assert "###" in str(recorded("conversion")[0]["losses"])


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_a_missing_part_is_named_and_not_blamed_on_the_file(
    narrow_sheet, archive, migrated, recorded, tmp_path, monkeypatch
):
    """The installation is laid out as Debian's is without the packages of Calc and Impress."""
    (registry := tmp_path / "office/share/registry").mkdir(parents=True)
    for part in ("main", "writer", "draw"):
        (registry / f"{part}.xcd").touch()
    (soffice := tmp_path / "office/program/soffice").parent.mkdir()
    soffice.write_text(f'#!/bin/sh\nexec "{program("soffice")}" "$@"\n')
    soffice.chmod(0o755)
    monkeypatch.setenv("PATH", str(soffice.parent), prepend=os.pathsep)
    (check,) = (check for check in check_converters() if check.name == "LibreOffice")
    assert check.outcome == "not checked" and "It lacks Calc, Impress." in check.detail
    result = migrated("pdfa")
    assert (result.not_checked, result.failed, result.ok) == (1, 0, False)
    assert "without Calc" in only(result, "converter-incomplete").message
    assert migrated("pdfa").entries == []
    assert [event["outcome"] for event in recorded("event", type="mig")] == ["not checked"]
    (registry / "calc.xcd").touch()
    assert migrated("pdfa").converted == 1
