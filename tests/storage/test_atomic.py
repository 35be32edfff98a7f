import os
import stat
import sys
from pathlib import Path

import pytest

from preserve.storage import durability
from preserve.storage.atomic import replacing, write_atomically


@pytest.fixture
def target(tmp_path):
    (folder := tmp_path / "folder").mkdir()
    (folder / "file").write_bytes(b"old")
    return folder / "file"


@pytest.mark.parametrize("sync", [True, False])
def test_a_file_is_synced_before_it_is_renamed_and_only_if_asked(target, monkeypatch, sync):
    seen = []
    monkeypatch.setattr(durability, "sync_descriptor", lambda _: seen.append(target.read_bytes()))
    write_atomically(target, b"new", sync=sync)
    assert seen == ([b"old"] if sync else [])
    assert target.read_bytes() == b"new" and os.listdir(target.parent) == ["file"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
def test_only_its_owner_can_read_a_private_file(target):
    write_atomically(target, b"secret", sync=True, private=True)
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_failed_write_leaves_the_old_file_and_nothing_else(target, monkeypatch):
    def fail(_):
        raise OSError("the disk failed")

    monkeypatch.setattr(durability, "sync_descriptor", fail)
    with pytest.raises(OSError, match="the disk failed"):
        write_atomically(target, b"new", sync=True)
    with pytest.raises(KeyboardInterrupt), replacing(str(target)) as partial:
        Path(partial).write_bytes(b"half")
        raise KeyboardInterrupt
    assert target.read_bytes() == b"old" and os.listdir(target.parent) == ["file"]
