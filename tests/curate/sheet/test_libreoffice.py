"""Sheets that the real LibreOffice has opened and saved, with its default settings."""

import subprocess

import pytest

from tests.conftest import QuickArchive
from tests.support.outside import program
from tests.support.sheets import differences, retype
from tests.support.trees import Tree

pytestmark = pytest.mark.slow

AWKWARD = [
    *("007", "1e5", "12345678901234567890", "1.50", "1,000", "TRUE", "50%", "1974", "1974-05"),
    *("1974-05-06", "06/05/1974", "May 1974", "12:30", "=1+1", "=A1|B1", "+39 06", "-5", "@home"),
    *("'007", "''=x", "'tis", "'", "#N/A", "a|b", "a | b", "a\\|b", "end\\", '"q", r; s\tt'),
    *("one\ntwo\n\n three", "a\u2028b", "città", "Łódź – “č” €", "Ã©", "中文 😀", "שלום", "Ά ρ ή"),
    *("_x000D_", "<r>a</r>", "a  b", "x" * 40_000, "中" * 15_000),
    "," * 30 + "\nphoto.jpg" + "," * 30,
]
WAYS = [(old, new) for old in ("csv", "xlsx") for new in ("csv", "xlsx")]
EDITS = {"title": "Città è | '=2+2", "subject@it": "中文 | olla\nrossa"}


@pytest.fixture(scope="module")
def resaved(tmp_path_factory):
    """An archive, and a folder of its sheets, untouched and edited, saved in each way."""
    soffice, top = program("soffice"), tmp_path_factory.mktemp("office")
    staging, archive = Tree(top / "staging"), QuickArchive(top / "archive")
    paths = [f"007/Łà {number}.txt" for number in range(len(AWKWARD))]
    for path in (*paths, "007/edited.txt"):
        staging.put(path)
    staging.put("metadata.csv", "filename,Località,中,=x,007\n007/edited.txt,a,b,c,d\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRESERVE_CACHE", str(top / "cache"))
        archive.ingest(staging, root=staging)
        for path, text in zip(paths, AWKWARD, strict=True):
            archive.edit(path, set={"title": text, "title@it": text, "subject": [text, "z", "=z"]})
        archive.edit("007/edited.txt", set={"subject@it": "中文"})
        for ending in ("csv", "xlsx"):
            archive.export_sheet(to=top / f"untouched-{ending}.{ending}")
            archive.export_sheet(to=(edited := top / f"edited-{ending}.{ending}"))
            retype(edited, {"007/edited.txt": EDITS})
    sheets = [*top.glob("*.csv"), *top.glob("*.xlsx")]
    profile = f"-env:UserInstallation={(top / 'profile').as_uri()}"
    for ending in ("csv", "xlsx"):
        options = ["--headless", "--convert-to", ending, "--outdir", top / "saved"]
        subprocess.run(
            [soffice, profile, *options, *sheets], check=True, capture_output=True, timeout=300
        )
    return archive, top / "saved"


@pytest.mark.parametrize(("old", "new"), WAYS)
def test_only_the_cells_that_were_edited_change_after_a_resave(resaved, old, new):
    archive, saved = resaved
    untouched = archive.import_sheet(saved / f"untouched-{old}.{new}")
    assert (untouched.differences, untouched.entries) == ([], [])
    assert {finding.code for finding in untouched.findings} <= {"table-encoding-guessed"}
    assert untouched.unchanged > len(AWKWARD)
    edited = archive.import_sheet(saved / f"edited-{old}.{new}", dry_run=True)
    assert edited.ok
    assert sorted(differences(edited)) == [
        ("007/edited.txt", "subject", ["中文 @it", "olla\nrossa @it"]),
        ("007/edited.txt", "title", ["Città è", "=2+2"]),
    ]
