"""The catalogue is only a cache."""

import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from preserve import NotFoundError, StorageError
from preserve.index.cache import scratch_folder
from tests.support.outside import PROJECT
from tests.support.replicas import A, holders_of
from tests.support.trees import carried_away, forget_cache, paths_in, snapshot


def answers(archive):
    status = msgspec.structs.replace(archive.status(), location="")
    found = [list(archive.search(word)) for word in ("pantanello", "725T", "temporal:1974")]
    assert all(found)
    return list(archive.ls()), list(archive.log()), archive.show("PZ/field"), status, found


@pytest.fixture
def lived_in(archive, staging):
    shutil.copytree(PROJECT / "ingest_staging", staging, dirs_exist_ok=True)
    archive.ingest(staging)
    staging.move("PZ/field/finds", "PZ/study/moved finds")
    staging.put("PZ/field/site/bw/IMG_0042.JPG", "edited")
    staging.put("PZ/field/metadata.csv", "file,rights\n.,Reserved")
    archive.ingest(staging)
    return archive


def catalogue_file():
    (file,) = Path(os.environ["PRESERVE_CACHE"]).glob("*/catalogue-*.sqlite")
    return file


def test_with_the_cache_deleted_and_the_archive_moved_the_answers_are_the_same(
    lived_in, staging, tmp_path
):
    before, stored = answers(lived_in), snapshot(lived_in.location)
    forget_cache()
    moved = type(lived_in)(shutil.move(lived_in.location, tmp_path / "elsewhere"))
    assert answers(moved) == before
    assert moved.ingest(staging).entries == []
    assert snapshot(moved.location) == stored


@pytest.mark.parametrize("part", [slice(0, None), slice(20_000, None), slice(4096, 8192)])
def test_a_spoilt_cache_rebuilds_itself(lived_in, part):
    before = answers(lived_in)
    content = bytearray(catalogue_file().read_bytes())
    content[part] = random.Random(1).randbytes(len(content[part]))
    catalogue_file().write_bytes(content)
    assert answers(lived_in) == before


def test_an_archive_that_was_swapped_for_its_own_fork_is_noticed(archive, staging, tmp_path):
    staging.put("PZ/study/x/shared.txt")
    archive.ingest(staging)
    fork = type(archive)(shutil.copytree(archive.location, tmp_path / "fork"))
    archive.ingest(staging.put("PZ/study/x/here.txt"))
    with carried_away(archive, fork):
        fork.ingest(staging.put("PZ/study/x/there.txt"))
    shutil.rmtree(archive.location)
    shutil.copytree(fork.location, archive.location)
    assert paths_in(archive) == ["PZ/study/x/shared.txt", "PZ/study/x/there.txt"]


def test_a_listing_in_progress_does_not_lock_a_writer_out(archive, staging):
    for name in "abc":
        staging.put(f"PZ/study/x/{name}.txt")
    archive.ingest(staging)
    listing = archive.ls()
    next(listing)
    assert archive.ingest(staging.put("PZ/study/x/d.txt")).added == 1
    assert (len(list(listing)), len(paths_in(archive))) == (2, 4)


def test_a_cache_that_cannot_be_made_is_explained(archive, tmp_path, monkeypatch):
    archive.init()
    (tmp_path / "file").touch()
    monkeypatch.setenv("PRESERVE_CACHE", str(tmp_path / "file"))
    with pytest.raises(StorageError, match="PRESERVE_CACHE"):
        archive.status()


def test_what_is_not_found_gets_a_hint(archive, staging):
    archive.ingest(staging.put("PZ/study/x/a.txt"))
    id_ = archive.show("PZ/study/x/a.txt").id
    with pytest.raises(NotFoundError, match="wrong character"):
        archive.show(id_[:-1] + ("b" if id_[-1] != "b" else "c"))
    with pytest.raises(NotFoundError, match="did you mean PZ/study"):
        archive.ls("staging/PZ/study")


KILLED = """
import os, pathlib
from preserve.index.cache import scratch_folder
with scratch_folder() as folder:
    pathlib.Path(folder, "left").write_text("zebedee")
    os._exit(1)
"""


def test_a_purge_clears_what_a_killed_process_left_and_not_what_is_in_use(archive, staging):
    archive.ingest(staging.put(A), root=staging)
    with scratch_folder() as folder:
        (in_use := Path(folder, "mine")).write_text("in use")
        subprocess.run([sys.executable, "-c", KILLED])
        assert holders_of("zebedee", os.environ["PRESERVE_CACHE"])
        archive.purge(A, reason="Not ours")
        assert in_use.exists() and not holders_of("zebedee", os.environ["PRESERVE_CACHE"])
    assert not os.path.exists(folder)
