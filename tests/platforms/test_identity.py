"""What the system says of files, disks and folders, and what is concluded from it."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from preserve.index.cache import cache_root
from preserve.log.other_copies import file_identity
from preserve.model.errors import ReadOnlyError
from preserve.storage import open_storage
from preserve.storage.disk_identity import disk_of
from preserve.storage.user_folders import configuration_root, data_root
from tests.support.trees import copy_of, counts, forget_cache, paths_in, stored_file


@pytest.fixture
def stored(archive, staging):
    for name in "abc":
        staging.put(f"Dig/{name}.txt", f"text {name}")
    archive.ingest(staging / "Dig")


@pytest.mark.parametrize("with_cache", [True, False])
def test_an_edit_that_keeps_size_and_date_is_seen(archive, staging, stored, with_cache):
    file = staging / "Dig/a.txt"
    before = file.stat()
    file.write_text("TEXT A")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    if not with_cache:
        forget_cache()
    archive.ingest(staging / "Dig", accept_changes=True)
    assert stored_file(archive, "Dig/a.txt").read_text() == "TEXT A"


def test_a_renamed_file_is_a_move_and_a_copy_is_not(archive, staging, stored):
    staging.move("Dig/a.txt", "Dig/moved.txt")
    shutil.copy2(staging / "Dig/b.txt", staging / "Dig/copied.txt")
    (staging / "Dig/b.txt").unlink()
    assert counts(archive.ingest(staging / "Dig")) == {"moved": 1, "added": 1, "unchanged": 1}


def test_a_copy_of_the_archive_takes_no_changes_and_a_moved_one_does(archive, stored, tmp_path):
    with pytest.raises(ReadOnlyError, match="is a copy"):
        copy_of(archive, tmp_path / "practice").edit("Dig/a.txt", set={"title": "Practice"})
    moved = type(archive)(Path(archive.location).rename(tmp_path / "moved"))
    assert moved.edit("Dig/a.txt", set={"title": "Moved"}).ok


def test_a_copy_that_keeps_its_dates_shares_nothing_of_the_identity(archive, stored, tmp_path):
    copy = copy_of(archive, tmp_path / "backup")
    ours, theirs = (file_identity(open_storage(each.location)) for each in (archive, copy))
    assert ours[0] != theirs[0] and ours[1] < theirs[1]


@pytest.mark.skipif(sys.platform != "win32", reason="letter case matters here")
def test_the_archive_is_the_same_however_its_path_is_spelt(archive, stored):
    for place in (archive.location.upper(), archive.location.replace("\\", "/")):
        assert type(archive)(place).edit("Dig/a.txt", set={"title": place}).ok
    assert len(paths_in(archive, "Dig")) == 3


def test_folders_of_one_disk_share_a_drive(tmp_path):
    disk = disk_of(str(tmp_path))
    assert disk.drives and disk == disk_of(str(tmp_path / "not" / "made"))


def test_deleting_the_cache_spares_the_data_folder(monkeypatch):
    for name in ("PRESERVE_CACHE", "PRESERVE_CONFIG"):
        monkeypatch.delenv(name)
    for kept in (data_root(), configuration_root()):
        assert not Path(kept).is_relative_to(cache_root())
