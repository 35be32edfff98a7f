import io
import os
import random
import shutil
import struct
import sys
import tarfile
import zipfile

import bagit
import pytest

from preserve.describe.supplied.bags import validate_bag
from preserve.describe.supplied.packed_bags import holds_bag, unpack_bag
from preserve.model.errors import InputError
from tests.support.outside import shared

THEN = 1_000_000_000


@pytest.fixture
def bag(tmp_path):
    folder = tmp_path / "source/finds"
    (folder / "empty").mkdir(parents=True)
    (folder / "é.bin").write_bytes(random.Random(1).randbytes(200_000))
    bagit.make_bag(str(folder))
    for path in folder.rglob("*"):
        os.utime(path, (THEN, THEN))
    return folder


def pack(bag, form, top=True):
    root, base = (bag.parent, bag.name) if top else (bag, ".")
    return shutil.make_archive(str(bag.parent.parent / "sent.v2"), form, root, base)


def tar_of(file, *members):
    with tarfile.open(file, "w") as tar:
        for name, kind in (("bag/bagit.txt", tarfile.REGTYPE), *members):
            info = tarfile.TarInfo(name)
            info.type, info.linkname = kind, "bagit.txt"
            tar.addfile(info, io.BytesIO())
    return str(file)


def zip_of(file, *members):
    with zipfile.ZipFile(file, "w") as zipped:
        for member in members:
            zipped.writestr(member, b"")
    return str(file)


@pytest.mark.parametrize("form", ["zip", "tar", "gztar", "bztar", "xztar"])
@pytest.mark.parametrize(("top", "name"), [(True, "finds"), (False, "sent.v2")])
def test_a_packed_bag_comes_out_as_it_went_in(tmp_path, bag, form, top, name):
    file = pack(bag, form, top)
    assert holds_bag(file)
    assert unpack_bag(file, str(tmp_path / "out")) == name
    unpacked = tmp_path / "out" / name
    assert validate_bag(str(unpacked), name) == ()
    assert {path.relative_to(unpacked): path.stat().st_mtime for path in unpacked.rglob("*")} == {
        path.relative_to(bag): THEN for path in bag.rglob("*")
    }


def test_other_files_hold_no_bag(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("bagit.txt " * 100)
    zip_of(tmp_path / "two", "a/bagit.txt", "b/bagit.txt")
    zip_of(tmp_path / "deep", "a/b/bagit.txt")
    assert [path for path in (tmp_path, *tmp_path.iterdir()) if holds_bag(str(path))] == []
    with pytest.raises(InputError, match="two holds no bag"):
        unpack_bag(str(tmp_path / "two"), str(tmp_path / "out"))


def test_what_macos_adds_to_a_zip_is_left_out(tmp_path):
    file = zip_of(tmp_path / "a.zip", "bag/bagit.txt", "__MACOSX/bag/._bagit.txt", ".DS_Store")
    unpack_bag(file, str(tmp_path / "out"))
    assert sorted(path.name for path in (tmp_path / "out").rglob("*")) == ["bag", "bagit.txt"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs names that are not UTF-8")
@pytest.mark.parametrize(
    ("system", "stored", "name"),
    [
        (3, b"bag/\xc3\xa9", b"\xc3\xa9"),
        (3, b"bag/\xe9\\", b"\xe9\\"),
        (0, b"bag\\\x82a", b"\xc3\xa9a"),
    ],
)
def test_zip_names_are_those_that_the_sender_had(tmp_path, system, stored, name):
    info = zipfile.ZipInfo("bag/XX")
    info.create_system = system
    info.extra = struct.pack("<HHBi", 0x5455, 5, 1, THEN + 1)
    file = tmp_path / "a.zip"
    zip_of(file, "bag/bagit.txt", info)
    file.write_bytes(file.read_bytes().replace(b"bag/XX", stored))
    unpack_bag(str(file), str(tmp_path))
    assert (tmp_path / "bag" / os.fsdecode(name)).stat().st_mtime == THEN + 1


def test_every_unsafe_member_is_listed_and_nothing_is_written(tmp_path):
    unsafe = {
        "bag/../../up": tarfile.REGTYPE,
        (tmp_path / "rooted").as_posix(): tarfile.REGTYPE,
        "bag/soft": tarfile.SYMTYPE,
        "bag/hard": tarfile.LNKTYPE,
        "bag/pipe": tarfile.FIFOTYPE,
        "bag/bagit.txt": tarfile.REGTYPE,
    }
    file = tar_of(tmp_path / "a.tar", *unsafe.items())
    assert holds_bag(file)
    with pytest.raises(InputError) as refusal:
        unpack_bag(file, str(tmp_path / "out"))
    assert all(f"'{name}'" in str(refusal.value) for name in unsafe)
    assert len(refusal.value.findings) == len(unsafe)
    assert os.listdir(tmp_path) == ["a.tar"]


def test_a_link_in_a_zip_is_refused(tmp_path):
    link = zipfile.ZipInfo("link")
    link.create_system, link.external_attr = 3, 0o120777 << 16
    with pytest.raises(InputError, match="'link' is a link"):
        unpack_bag(zip_of(tmp_path / "a.zip", "bagit.txt", link), str(tmp_path))


@pytest.mark.parametrize("form", ["zip", "tar", "gztar", "xztar"])
def test_a_cut_off_bag_is_recognised_and_refused(tmp_path, bag, form):
    file = pack(bag, form)
    os.truncate(file, 150_000)
    assert holds_bag(file)
    with pytest.raises(InputError, match="cut off or damaged"):
        unpack_bag(file, str(tmp_path / "out"))


def test_a_tar_cut_between_two_members_is_refused(tmp_path):
    file = tar_of(tmp_path / "a.tar", ("bag/more", tarfile.REGTYPE))
    os.truncate(file, 512)
    with pytest.raises(InputError, match="cut off or damaged"):
        unpack_bag(file, str(tmp_path / "out"))


def test_damage_met_while_unpacking_leaves_nothing_behind(tmp_path, bag):
    file = pack(bag, "zip")
    with open(file, "r+b") as stream:
        stream.seek(100_000)
        stream.write(b"spoilt")
    with pytest.raises(InputError, match="cut off or damaged"):
        unpack_bag(file, str(tmp_path / "out"))
    assert os.listdir(tmp_path / "out") == []


def test_an_encrypted_zip_asks_to_be_unpacked_first(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped:
        zipped.writestr("bagit.txt", b"")
        zipped.getinfo("bagit.txt").flag_bits |= 1
    with pytest.raises(InputError, match="password"):
        unpack_bag(str(tmp_path / "a.zip"), str(tmp_path))


def test_a_bag_too_large_for_the_disk_is_refused(tmp_path, bag, monkeypatch):
    nearly_full = shutil.disk_usage(tmp_path)._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(InputError, match=r"needs 0\.2 MB .* only 0\.1 MB free"):
        unpack_bag(pack(bag, "zip"), str(tmp_path / "out"))


def test_a_folder_that_is_already_there_is_left_alone(bag):
    with pytest.raises(InputError, match="could not be unpacked"):
        unpack_bag(pack(bag, "zip"), str(bag.parent))
    assert validate_bag(str(bag), "") == ()


def test_archivematicas_zipped_bag_is_valid_and_its_plain_tar_is_no_bag(tmp_path):
    name = unpack_bag(str(shared("corpus/transfers/ZippedBag.zip")), str(tmp_path))
    assert (name, validate_bag(str(tmp_path / name), name)) == ("ZippedBag", ())
    assert not holds_bag(str(shared("corpus/transfers/badNames.tar")))
