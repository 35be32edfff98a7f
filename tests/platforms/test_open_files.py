"""Windows neither deletes nor replaces a file that is open."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from preserve.index.cache import cache_folder
from preserve.log.chain import Log
from preserve.storage import open_storage
from preserve.storage.atomic import write_atomically
from preserve.storage.disk import DiskStorage
from tests.support.trees import codes, stored_file

SECRET = "Quetzalcoatlus"
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="open files can be deleted here")

QUERY_THAT_WAITS = """
import sys
from preserve.index.catalogue import open_catalogue
from preserve.index.graph.cache import open_snapshot
from preserve.log.chain import Log
from preserve.storage import open_storage
with open_catalogue(Log.open(open_storage(sys.argv[1]))) as catalogue:
    with open_snapshot(catalogue, lambda _: None, True) as snapshot:
        rows = snapshot.store.query("SELECT * { ?s ?p ?o }")
        print(next(rows) is not None, flush=True)
        sys.stdin.read()
"""


@pytest.fixture
def secret(archive, staging):
    staging.put(f"Dig/{SECRET}.txt")
    staging.put("Dig/other.txt")
    archive.ingest(staging / "Dig")
    return f"Dig/{SECRET}.txt"


def traces(top):
    files = (file for file in Path(top).rglob("*") if file.is_file())
    return [file for file in files if SECRET.encode() in file.read_bytes()]


def test_a_purge_during_a_query_destroys_the_file_and_cleans_the_cache(archive, secret):
    command, cache = [sys.executable, "-c", QUERY_THAT_WAITS], os.environ["PRESERVE_CACHE"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, archive.location], **pipes) as query:
        assert query.stdout.readline().strip() == b"True"
        assert traces(archive.location) and list(Path(cache).rglob("*.sst"))
        assert archive.purge(secret, reason="Asked for").ok
        assert traces(archive.location) == []
    assert traces(cache) == [] and not list(Path(cache).rglob("*.sst"))
    assert not archive.query(f'ASK {{ ?s ?p ?o FILTER contains(str(?o), "{SECRET}") }}')


@on_windows
def test_a_cache_file_that_stays_open_is_reported_and_goes_with_the_next_command(archive, secret):
    held = Path(cache_folder(Log.open(open_storage(archive.location))), "held")
    held.write_text(SECRET)
    with held.open():
        result = archive.purge(secret, reason="Asked for")
        assert "stays" in codes(result) and traces(archive.location) == []
        assert [item.path for item in archive.ls("Dig")] == ["Dig/other.txt"]
    list(archive.ls("Dig"))
    assert traces(os.environ["PRESERVE_CACHE"]) == []


@on_windows
def test_a_download_of_another_file_does_not_keep_the_purged_one(archive, secret, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    doomed = stored_file(archive, secret)
    with doomed.parents[3].joinpath("bag-info.txt").open():
        assert "purge-unfinished" in codes(archive.purge(secret, reason="Asked for"))
        assert not doomed.exists()
    assert archive.repair().ok and archive.audit().ok
    assert traces(archive.location) == []


@pytest.mark.parametrize("in_archive", [False, True])
def test_a_file_is_replaced_though_someone_is_reading_it(tmp_path, monkeypatch, in_archive):
    (file := tmp_path / "settings").write_bytes(b"old")
    with contextlib.ExitStack() as reader:
        reader.enter_context(file.open())
        monkeypatch.setattr(time, "sleep", lambda _: reader.close())
        if in_archive:
            DiskStorage(str(tmp_path)).replace("settings", [b"new"])
        else:
            write_atomically(file, b"new", sync=True)
    assert file.read_bytes() == b"new" and not list(tmp_path.glob(".*"))
