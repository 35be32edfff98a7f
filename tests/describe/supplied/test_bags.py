import hashlib
import os
import shutil
import sys

import bagit
import pytest

from preserve.describe.supplied.bags import is_bag, validate_bag
from tests.support.outside import shared

MD5 = hashlib.md5(b"pot").hexdigest()
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs any name, links and pipes")


def make_bag(folder, files=("a.txt",), listed=None, version="1.0", encoding="UTF-8"):
    (folder / "data").mkdir()
    for name in files:
        (folder / "data" / name).write_bytes(b"pot")
    declaration = f"BagIt-Version: {version}\nTag-File-Character-Encoding: {encoding}\n"
    (folder / "bagit.txt").write_text(declaration)
    lines = "".join(f"{MD5}  {name}\n" for name in listed or [f"data/{name}" for name in files])
    (folder / "manifest-md5.txt").write_bytes(lines.encode(encoding, "surrogateescape"))


def found(folder, level="error"):
    return sorted({f.path for f in validate_bag(str(folder), "bag") if f.level == level})


def test_a_bag_is_known_even_without_its_declaration(tmp_path):
    make_bag(tmp_path)
    assert is_bag(str(tmp_path))
    (tmp_path / "bagit.txt").unlink()
    assert is_bag(str(tmp_path))
    assert found(tmp_path) == ["bag/bagit.txt"]
    (tmp_path / "manifest-md5.txt").rename(tmp_path / "manifest-photos.txt")
    assert not is_bag(str(tmp_path))
    assert not is_bag(str(tmp_path / "manifest-photos.txt"))


def test_every_fault_is_listed_quietly(tmp_path, caplog):
    for name in ("changed", "gone", "good"):
        (tmp_path / name).write_text(name)
    bagit.make_bag(str(tmp_path), {"Contact-Name": "Zoë"})
    assert validate_bag(str(tmp_path), "bag") == ()
    (tmp_path / "data/changed").write_text("other")
    (tmp_path / "data/gone").unlink()
    (tmp_path / "data/extra").write_text("x")
    caplog.clear()
    caplog.set_level("DEBUG")
    names = ["bag-info.txt", "data/changed", "data/extra", "data/gone"]
    assert found(tmp_path) == [f"bag/{name}" for name in names]
    assert {finding.code for finding in validate_bag(str(tmp_path), "bag")} == {"bag-invalid"}
    assert caplog.records == []


@linux_only
@pytest.mark.parametrize(
    ("name", "written"),
    [("5%", "5%25"), ("5%25", "5%2525"), ("5%25", "5%25"), ("a\nb\nc\nd\r", "a%0Ab%0ac%0Ad%0D"),
     ("end ", "end "), ("a\u2028b", "a\u2028b"), ("e\u0301", "é"), ("a\\..\\b", "a\\..\\b"),
     ("caf\udce9", "caf\udce9")],
    ids=ascii,
)  # fmt: skip
def test_awkward_names_are_valid(tmp_path, name, written):
    make_bag(tmp_path, [name], [f"data/{written}"])
    assert validate_bag(str(tmp_path), "bag") == ()


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1"])
def test_tag_files_are_read_in_the_declared_encoding(tmp_path, encoding):
    make_bag(tmp_path, ["é.txt"], encoding=encoding)
    (tmp_path / "bag-info.txt").write_bytes("Note: a\x85b\n c\nPayload-Oxum: 3.1".encode(encoding))
    assert validate_bag(str(tmp_path), "bag") == ()


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("bagit.txt", "\ufeffBagIt-Version: 0.97\nTag-File-Character-Encoding: UTF-8\n"),
        ("bagit.txt", "BagIt-Version : 1.0\nTag-File-Character-Encoding : UTF-8\n"),
        ("bagit.txt", "BagIt-Version: 2.0\nTag-File-Character-Encoding: UTF-8\n"),
        ("bagit.txt", "BagIt-Version: 1.0\nTag-File-Character-Encoding: hex\n"),
        ("bagit.txt", ""),
        ("bag-info.txt", "Payload-Oxum: many\n"),
        ("bag-info.txt", "no label\n"),
        ("manifest-md5.txt", f"{MD5[1:]}  data/a.txt\n"),
        ("manifest-md5.txt", f"{MD5}  data/a.txt\n{MD5}\n"),
        ("fetch.txt", "data/a.txt\n"),
    ],
)
def test_a_malformed_tag_file_is_the_one_fault(tmp_path, file, text):
    make_bag(tmp_path)
    (tmp_path / file).write_bytes(text.encode())
    assert found(tmp_path) == [f"bag/{file}"]


@pytest.mark.parametrize("name", ["../x", "data/../../x", "/x", "~/x", "C:\\x", "data\\..\\..\\x"])
def test_a_path_outside_the_bag_is_a_fault_even_if_its_checksum_is_right(tmp_path, name):
    (tmp_path / "x").write_bytes(b"pot")
    (tmp_path / "bag").mkdir()
    make_bag(tmp_path / "bag", listed=["data/a.txt", name])
    assert found(tmp_path / "bag") == ["bag/manifest-md5.txt"]


@linux_only
@pytest.mark.parametrize("name", ["data/a.txt", "bag-info.txt", "bagit.txt", "fetch.txt"])
@pytest.mark.parametrize("kind", ["link", "pipe"])
def test_links_and_pipes_are_faults_and_are_not_opened(tmp_path, name, kind):
    make_bag(tmp_path)
    (tmp_path / name).touch()
    (tmp_path / name).rename(tmp_path / "real")
    if kind == "link":
        (tmp_path / name).symlink_to(tmp_path / "real")
    else:
        os.mkfifo(tmp_path / name)
    assert found(tmp_path) == [f"bag/{name}"]


def test_a_file_left_to_be_fetched_is_a_fault(tmp_path):
    make_bag(tmp_path, listed=["data/a.txt", "data/hole"])
    (tmp_path / "fetch.txt").write_text("https://example.invalid/hole 3 data/hole\n")
    (fault,) = validate_bag(str(tmp_path), "bag")
    assert (fault.path, fault.level) == ("bag/data/hole", "error")
    assert "nothing is downloaded" in fault.message


@pytest.mark.parametrize(("version", "faults"), [("0.97", []), ("1.0", ["bag/data/a.txt"])])
def test_only_version_1_needs_each_file_once_in_every_manifest(tmp_path, version, faults):
    make_bag(tmp_path, version=version)
    (tmp_path / "manifest-sha1.txt").touch()
    assert found(tmp_path) == faults
    (tmp_path / "manifest-sha1.txt").unlink()
    (tmp_path / "manifest-md5.txt").write_text(f"{MD5}  data/a.txt\n" * 2)
    assert found(tmp_path) == faults


@pytest.mark.parametrize(
    "listed", [["*data/a.txt"], ["./data/a.txt"], ["data\\a.txt"], ["data/a.txt", "data/A.TXT"]]
)
def test_harmless_habits_are_warnings(tmp_path, listed):
    make_bag(tmp_path, listed=listed)
    assert [finding.code for finding in validate_bag(str(tmp_path), "bag")] == ["bag-warning"]


def test_a_bag_that_cannot_be_checked_is_not_valid(tmp_path):
    make_bag(tmp_path)
    (tmp_path / "manifest-md5.txt").rename(tmp_path / "manifest-crc32.txt")
    shutil.rmtree(tmp_path / "data")
    assert found(tmp_path) == ["bag", "bag/data"]


def test_each_case_of_the_conformance_suite_gets_its_verdict():
    cases = [case for case in shared("corpus/bagit").glob("*/*/*") if case.is_dir()]
    wrong = [
        case
        for case in cases
        if not is_bag(str(case))
        or bool(found(case)) == (case.parent.name in ("valid", "warning"))
        or (case.parent.name == "warning" and not found(case, "warning") + found(case, "note"))
    ]
    assert cases
    assert wrong == []


def test_archivematicas_bags_get_their_verdicts():
    assert found(shared("corpus/transfers/UnzippedBag")) == []
    assert found(shared("corpus/transfers/bag fail payload oxum")) == ["bag/bag-info.txt"]
