import csv
import errno
import os
import sys
from urllib.parse import unquote_to_bytes

import pytest

from preserve import StorageError, UsageError
from preserve.preservation.restore import destination
from preserve.preservation.restore.destination import NameLimits
from tests.support import judges
from tests.support.trees import Tree, codes, files_of, flip_a_bit, only, snapshot, stored_file

A, B, C = "PZ/field/x/a.txt", "PZ/field/x/b.txt", "PZ/field-notes/c.txt"


@pytest.fixture
def out(archive, staging, tmp_path):
    for name in (A, B, C):
        staging.put(name)
    archive.ingest(staging)
    return Tree(tmp_path / "out")


def rows(file):
    with open(file, encoding="utf-8-sig", newline="") as opened:
        return list(csv.reader(opened))


def test_a_folder_or_an_item_goes_to_its_whole_path(archive, out):
    archive.restore(archive.show(A).id, to=out)
    assert list(files_of(out)) == [os.fsencode(A)]
    archive.restore("PZ/field/", to=out)
    assert sorted(files_of(out)) == [os.fsencode(A), os.fsencode(B)]


@pytest.mark.parametrize("damage", [flip_a_bit, os.unlink, lambda path: path.write_bytes(b"")])
def test_a_damaged_file_is_named_and_never_delivered_and_the_rest_are(archive, out, damage):
    damage(stored_file(archive, A))
    result = archive.restore(to=out)
    assert (result.ok, result.restored, result.failed) == (False, 2, 1)
    assert only(result, "damaged").path == A
    assert os.listdir(out / "PZ/field/x") == ["b.txt"]


def test_identical_files_are_skipped_and_different_ones_kept_unless_told(archive, staging, out):
    archive.restore(to=out)
    out.put(A, (out / A).read_text().upper())
    mine = files_of(out)
    result = archive.restore(to=out)
    assert (result.ok, result.identical, codes(result)) == (False, 2, ["exists"])
    assert files_of(out) == mine
    assert archive.restore(to=out, overwrite=True).restored == 1
    assert snapshot(out) == snapshot(staging)


def test_a_damaged_file_never_overwrites(archive, out):
    out.put(A, "mine")
    flip_a_bit(stored_file(archive, A))
    assert not archive.restore(to=out, overwrite=True).ok
    assert (out / A).read_text() == "mine"


def test_nothing_is_written_through_a_link(archive, out, tmp_path):
    elsewhere = Tree(tmp_path / "elsewhere")
    elsewhere.put("precious")
    before = snapshot(elsewhere)
    (out / "PZ/field-notes").mkdir(parents=True)
    os.symlink(elsewhere, out / "PZ/field")
    os.symlink(elsewhere / "precious", out / C)
    result = archive.restore(to=out, overwrite=True)
    assert (result.restored, result.failed) == (1, 2)
    assert snapshot(elsewhere) == before


def test_the_archive_is_no_destination(archive, out):
    with pytest.raises(UsageError, match="inside the archive"):
        archive.restore(to=os.path.join(archive.location, "packages"))


def test_a_full_disk_stops_it_and_leaves_no_partial_file(archive, staging, out, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="is full"):
        patch.setattr(os, "write", full)
        archive.restore(to=out)
    assert files_of(out) == {}
    archive.restore(to=out)
    assert snapshot(out) == snapshot(staging)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's freedom with names")
def test_names_that_a_file_system_cannot_hold_get_stand_ins(
    archive, staging, tmp_path, monkeypatch
):
    lost = [b"PZ/a:b.txt", b"PZ/caf\xe9", b"PZ/case.txt", b"PZ/dot./in.txt"]
    for name in [*lost, b"PZ/CASE.txt", b"PZ/100%.txt"]:
        staging.put(name)
    archive.ingest(staging / "PZ")
    windows = NameLimits(folds_case=True, windows_names=True, text_only=True)
    monkeypatch.setattr(destination, "probe_limits", lambda _: windows)
    out = tmp_path / "out"
    result = archive.restore(to=out)
    assert result.ok and result.restored == 6 and set(codes(result)) == {"stand-in"}
    places = {
        unquote_to_bytes(true): at for at, _, true in rows(out / "preserve-true-names.csv")[1:]
    }
    assert places.keys() == {*lost, b"PZ/dot."}
    for name in lost:
        assert (out / places[name]).read_bytes() == (staging / name).read_bytes()
    assert (out / "PZ/100%.txt").exists()
    assert archive.restore(to=out).identical == 6


class TestWithMetadata:
    @pytest.fixture
    def folder(self, archive, staging, out):
        staging.put(
            "PZ/metadata.csv", "file,title,subject\nfield/x/a.txt,=1+1 <b>,pots\nfield,Dig,"
        )
        staging.put("preserve-metadata/taken.txt")
        archive.ingest(staging)
        return out / archive.restore(to=out, with_metadata=True).metadata_folder

    def test_it_has_a_folder_of_its_own(self, staging, out, folder):
        assert folder.name == "_preserve-metadata"
        assert {n: s for n, s in files_of(out).items() if not n.startswith(b"_")} == files_of(
            staging
        )

    def test_the_spreadsheet_keeps_every_value_as_text(self, archive, folder):
        headings, *lines = rows(folder / "descriptions.csv")
        by_path = {line[0]: list(zip(headings, line, strict=True)) for line in lines}
        assert {
            ("id", archive.show(A).id), ("dcterms.title", "'=1+1 <b>"),
            ("dcterms.subject", "pots"), ("dcterms.subject", "x"),
        } <= set(by_path[A])  # fmt: skip
        assert ("dcterms.title", "Dig") in by_path["PZ/field"]

    def test_each_item_has_valid_dublin_core(self, folder):
        document = (folder / "dublin-core" / f"{A}.xml").read_bytes()
        assert "=1+1 <b>" in judges.parse_xml(document).xpath("*/text()")
        judges.assert_valid_dublin_core(document)
