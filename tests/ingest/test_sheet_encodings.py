"""Sheets that are not Unicode: the guess, the choice, and the second time."""

import hashlib

import pytest

from tests.support.outside import shared
from tests.support.trees import codes

SHEET, A, B = "PZ/metadata.csv", "PZ/a.txt", "PZ/b.txt"
# A Mac's encoding is never guessed, so only the choice can give these letters.
MAC = "filename,title,Località\na.txt,Città,Nord\nb.txt,Muro più antico,Sud\n".encode("mac-roman")
CZECH = "filename,title,Naleziště\na.txt,Hradiště Mikulčice řez,Pohřebiště\n".encode("cp1250")


def title(archive, path=A):
    return archive.show(path).metadata["title"][0]


@pytest.fixture
def mac(staging):
    staging.put(A), staging.put(SHEET, MAC)
    return staging


@pytest.mark.parametrize(
    "name",
    ["cp1250-czech", "cp1250-hungarian", "cp1251-russian", "cp1252-italian", "cp1254-turkish"],
)
def test_a_sheet_reads_as_its_twin_and_says_how(archive, staging, name):
    staging.put(A), staging.put(B), staging.put("PZ/c.txt")
    staging.put(SHEET, shared(f"cases/encodings/{name}.csv").read_bytes())
    twin = shared(f"cases/encodings/{name}.utf8.csv").read_text("utf-8").split('"')[1::2]
    (found,) = (
        f
        for f in archive.ingest(staging, root=staging).findings
        if f.code == "table-encoding-guessed"
    )
    assert [title(archive, f"PZ/{letter}.txt") for letter in "abc"] == twin
    assert name[:6] in found.message and twin[0].split(",")[0] in found.message


def test_the_preflight_shows_a_sample_and_the_option_changes_it(command, mac):
    assert "was read as cp1252" in command("ingest", "staging", "--dry-run").stderr
    chosen = command("ingest", "staging", "--dry-run", "--encoding", "MacRoman")
    assert "title: Città" in chosen.stdout and '"Località"' in chosen.stderr


def test_a_choice_holds_for_later_ingests_versions_and_names(archive, mac):
    archive.ingest(mac, root=mac, encoding="macroman")
    assert (
        archive.ingest(mac, root=mac).entries
        == archive.ingest(mac, root=mac, encoding="macroman").entries
        == []
    )
    (mac / "PZ").rename(mac / "QZ")
    archive.ingest(mac, root=mac, accept_changes=True)
    assert title(archive, "QZ/a.txt") == "Città"
    mac.put("QZ/metadata.csv", MAC.replace(b"Citt", b"Unit"))
    archive.ingest(mac, root=mac), archive.ingest(mac, root=mac)
    assert title(archive, "QZ/a.txt") == "Unità"


@pytest.mark.parametrize("at_first", ["macroman", "cp1251", None])
def test_a_later_choice_mends_values_and_headings_and_holds_for_the_archived_copy(
    archive, mac, tmp_path, monkeypatch, at_first
):
    archive.ingest(mac, root=mac, encoding=at_first)
    archive.ingest(mac, root=mac, encoding="macroman")
    assert title(archive) == "Città"
    assert [term for term in archive.show(A).metadata if not term.isascii()] == ["Località"]
    monkeypatch.setenv("PRESERVE_CACHE", str(tmp_path / "another machine"))
    monkeypatch.setattr("preserve.ingest.sheet_encodings._ONCE_GUESSED", ())
    (mac / SHEET).unlink(), mac.put(B)
    archive.ingest(mac, root=mac)
    assert title(archive, B) == "Muro più antico"
    assert archive.audit().ok


def test_a_choice_can_be_undone(archive, mac):
    archive.ingest(mac, root=mac, encoding="macroman")
    archive.undo(archive.ingest(mac, root=mac, encoding="cp1251").entries[0])
    assert title(archive) == "Città"


def test_a_choice_for_a_new_delivery_leaves_other_sheets_alone(archive, mac):
    mac.put("UT/a.txt"), mac.put("UT/metadata.csv", "filename,title\na.txt,Łódź\n")
    archive.ingest(mac, root=mac, encoding="macroman")
    mac.put("CZ/a.txt"), mac.put("CZ/metadata.csv", CZECH)
    for _ in range(2):
        assert "table-encoding-kept" in codes(archive.ingest(mac, root=mac, encoding="cp1250"))
        titles = [title(archive, f"{name}/a.txt") for name in ("PZ", "UT", "CZ")]
        assert titles == ["Città", "Łódź", "Hradiště Mikulčice řez"]
    archive.ingest(mac / "PZ", encoding="cp850")
    assert title(archive) == "Cittê"


@pytest.mark.parametrize(
    ("content", "then_read_as", "right"),
    [
        (CZECH, "cp1252", "Hradiště Mikulčice řez"),
        (MAC, "mac-roman", "Città"),
        (MAC.decode("mac-roman").encode() + b"c.txt,Pe\xf1a", "utf-8", "Città"),
    ],
)
def test_a_sheet_with_no_encoding_on_record_is_mended_and_not_spoilt(
    archive, staging, monkeypatch, content, then_read_as, right
):
    staging.put(A), staging.put(SHEET, content)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(
            "preserve.describe.supplied.tables.decode",
            lambda data, *_: (data.decode(then_read_as, "ignore"), then_read_as),
        )
        archive.ingest(staging, root=staging)
    archive.ingest(staging, root=staging)
    assert title(archive) == right
    assert len([term for term in archive.show(A).metadata if not term.isascii()]) == 1


def test_a_sign_that_two_encodings_share_does_not_change_the_second_reading(archive, staging):
    sheet = "filename,rights,title\na.txt,©Museo,Città più antica\n"
    staging.put(A), staging.put(SHEET, sheet.encode("cp1252"))
    archive.ingest(staging, root=staging)
    assert archive.ingest(staging).entries == [] and title(archive) == "Città più antica"


def test_a_watch_takes_the_choice(archive, mac):
    list(archive.watch(mac, root=mac, once=True, settle=0, jobs=0, encoding="macroman"))
    assert title(archive) == "Città"


def test_rights_and_checksums_find_files_with_accents(archive, staging):
    names = ["Hradiště řez.txt", "Pohřebiště.txt"]
    for name in names:
        staging.put(f"T/objects/{name}", name)
    lines = (f"{hashlib.md5(names[0].encode()).hexdigest()}  {name}\r\n" for name in names)
    staging.put("T/metadata/checksum.md5", "".join(lines).encode("cp852"))
    rights = f"file,basis,grant_act,grant_restriction\nobjects/{names[0]},donor,publish,Disallow\n"
    staging.put("T/metadata/rights.csv", rights.encode("cp852"))
    result = archive.ingest(staging, root=staging, encoding="cp852")
    assert result.failed == 1 and "checksum-unmatched" not in codes(result)
    assert archive.show(f"T/objects/{names[0]}").restrictions


def test_an_import_refuses_a_misreading_and_takes_the_choice(archive, mac, tmp_path):
    archive.ingest(mac, root=mac, encoding="macroman")
    archive.export_sheet(to=(file := tmp_path / "sheet.csv"))
    file.write_bytes(file.read_text("utf-8-sig").encode("mac-roman", "replace"))
    guessed = archive.import_sheet(file)
    assert "table-encoding-guessed" in codes(guessed) and not guessed.ok
    assert title(archive) == "Città"
    file.write_bytes(file.read_bytes().replace(b"Citt", b"Unit"))
    assert archive.import_sheet(file, encoding="macroman").ok
    assert title(archive) == "Unità"
