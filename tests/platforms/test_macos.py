"""The macOS branch of syncing, against a stand-in for the call that empties a drive's cache."""

import errno
import os
from types import SimpleNamespace

import pytest

from preserve.storage import durability

fcntl = pytest.importorskip("fcntl")


@pytest.fixture
def syncs(monkeypatch):
    """Each sync, as its kind and the inode."""
    seen = []
    monkeypatch.setattr(durability, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda file, _: seen.append(("full", os.stat(file).st_ino)))
    monkeypatch.setattr(os, "fsync", lambda file: seen.append(("plain", os.stat(file).st_ino)))
    return seen


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_restore_syncs_everything_and_then_empties_the_cache_once(
    archive, staging, tmp_path, syncs, overwrite
):
    for number in range(30):
        staging.put(f"Dig/{number}/file.txt")
    archive.ingest(staging / "Dig")
    back = tmp_path / "back"
    if overwrite:
        archive.restore(to=back)
        for file in back.rglob("*.txt"):
            file.write_text("spoilt")
    syncs.clear()
    assert archive.restore(to=back, overwrite=overwrite).restored == 30
    assert [kind for kind, _ in syncs] == ["plain"] * (len(syncs) - 1) + ["full"]
    assert {inode for _, inode in syncs} == {
        path.stat().st_ino for path in (back, *back.rglob("*"))
    }


def test_a_share_without_the_full_sync_gets_a_plain_one(tmp_path, syncs, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setattr(fcntl, "fcntl", refuse)
    durability.sync_folder(str(tmp_path))
    assert syncs == [("plain", tmp_path.stat().st_ino)]
