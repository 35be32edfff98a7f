import os
import stat
import sys
from pathlib import Path

import pytest

from preserve.storage import permissions
from preserve.storage.user_folders import data_folder, data_root
from tests.conftest import QuickArchive

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def secret(staging):
    staging.put("PZ/field/diary.txt", b"private")
    os.chmod(staging.root / "PZ/field/diary.txt", 0o600)
    return staging.root


def folder(path, mode):
    path.mkdir()
    path.chmod(mode)
    return path


def modes(top):
    return {stat.S_IMODE(path.stat().st_mode) for path in [top, *top.rglob("*")]}


def another_group():
    groups = {4321} if os.getuid() == 0 else set(os.getgroups()) - {os.getgid()}
    return min(groups, default=os.getgid())


@pytest.mark.parametrize("parent_mode", [0o755, 0o750, 0o1777])
@pytest.mark.parametrize("made_beforehand", [False, True])
def test_a_new_archive_and_its_replica_are_closed_to_other_users(
    tmp_path, secret, parent_mode, made_beforehand
):
    parent = folder(tmp_path / "disk", parent_mode)
    if made_beforehand:
        folder(parent / "archive", 0o755)
        folder(parent / "replica", 0o755)
    archive = QuickArchive(parent / "archive")
    archive.ingest(secret)
    archive.add_replica("shelf", parent / "replica")
    archive.replicate()
    assert modes(parent / "archive") == modes(parent / "replica") == {0o700, 0o600}


def test_so_are_the_cache_and_the_data_folder(archive, secret):
    archive.ingest(secret)
    assert stat.S_IMODE(os.stat(os.environ["PRESERVE_CACHE"]).st_mode) == 0o700
    data_folder("notes/old")
    assert {mode & 0o077 for mode in modes(Path(data_root()) / "notes")} == {0}
    assert stat.S_IMODE(os.stat(data_root()).st_mode) == 0o700


@pytest.mark.parametrize(
    ("parent_mode", "expected"),
    [(0o2775, {0o2770, 0o660}), (0o770, {0o2770, 0o660}), (0o2750, {0o2750, 0o640})],
)
def test_a_group_that_shares_the_parent_folder_shares_all_of_the_archive(
    tmp_path, secret, parent_mode, expected
):
    parent = tmp_path / "share"
    parent.mkdir()
    os.chown(parent, -1, another_group())
    parent.chmod(parent_mode)
    archive = QuickArchive(parent / "archive")
    archive.ingest(secret)
    archive.edit("PZ/field/diary.txt", set={"title": "Diary"})
    assert modes(parent / "archive") == expected
    assert {path.stat().st_gid for path in parent.rglob("*")} == {another_group()}


def test_an_archive_that_is_open_stays_so_and_doctor_says_how_to_close_it(
    archive, secret, staging, monkeypatch
):
    archive.ingest(secret)
    top = Path(archive.location)
    for path in [top, *top.rglob("*")]:
        path.chmod(0o755 if path.is_dir() else 0o644)
    staging.put("PZ/field/plan.txt", b"more")
    QuickArchive(top).ingest(secret)
    assert modes(top) == {0o755, 0o644}

    assert not permissions.is_open_to_all(str(top))  # pytest's own folder is closed
    monkeypatch.setattr(permissions, "is_open_to_all", lambda _: True)
    (warning,) = (check for check in archive.doctor() if check.name == "privacy")
    assert warning.detail.endswith(f"chmod o= {top}")


def test_a_restore_is_closed_even_in_a_folder_that_is_open(archive, secret, tmp_path):
    archive.ingest(secret)
    archive.restore(to=tmp_path / "new")
    assert modes(tmp_path / "new") == {0o700, 0o600}
    desktop = folder(tmp_path / "desktop", 0o755)
    archive.restore(to=desktop)
    assert modes(desktop / "PZ") == {0o700, 0o600}
    assert stat.S_IMODE(desktop.stat().st_mode) == 0o755


def test_an_export_is_closed_unless_it_holds_only_what_is_public(archive, secret, tmp_path):
    archive.ingest(secret)
    archive.publish("PZ", original=True)
    desktop = folder(tmp_path / "desktop", 0o755)
    archive.export("PZ", to=desktop, confirm=lambda _: True)
    assert {path.stat().st_mode & 0o077 for path in desktop.iterdir()} == {0}
    archive.export("PZ", to=tmp_path / "site", published_only=True, confirm=lambda _: True)
    assert modes(tmp_path / "site") == {0o755, 0o644}


def test_a_file_that_was_closed_by_hand_stays_so_through_a_repair_and_a_purge(
    secret, staging, tmp_path
):
    staging.put("PZ/field/other.txt")
    archive = QuickArchive(folder(tmp_path / "share", 0o2770) / "archive")
    archive.ingest(secret)
    archive.add_replica("shelf", tmp_path / "share/replica")
    archive.replicate()

    def diaries():
        return list((tmp_path / "share").rglob("diary.txt"))

    for diary in diaries():
        diary.chmod(0o600)
    diary.write_bytes(b"rotten!")
    assert archive.repair().mended == 1
    assert [diary.stat().st_mode & 0o777 for diary in diaries()] == [0o600] * 3
    archive.purge("PZ/field/other.txt", reason="Asked", confirm=lambda _: True)
    archive.replicate()
    assert [diary.stat().st_mode & 0o777 for diary in diaries()] == [0o600] * 2
