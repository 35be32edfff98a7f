"""Waiting uploads and sheets outlive the cache, but not a purge of what they hold."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from preserve.storage.user_folders import data_root
from tests.conftest import QuickArchive
from tests.support.web_forms import A, B, Page
from tests.web.ingest.test_transfers import begin, put, run, uploaded

SECRET = b"the witness is called Quillfeather"


@pytest.fixture
def client(web, archive, staging):
    staging.put(A, SECRET)
    staging.put(B)
    archive.ingest(staging)
    return web.client("curator")


def send_sheet(client, path):
    content = f"path,title\n{path},A new title\n"
    return client.post("/api/sheet", files={"file": ("titles.csv", content)}).json()


def import_sheet(client, shown):
    return client.post(f"/api/sheet/{shown['upload']}", json={"confirm": shown["confirm"]})


def everything_kept():
    files = (path for path in Path(data_root()).rglob("*") if path.is_file())
    return b"\n".join(os.fsencode(file) + file.read_bytes() for file in files)


def test_they_outlive_a_rebuild_and_the_loss_of_the_cache(client, archive):
    transfer = begin(client)
    put(client, transfer, "PZ/only copy.txt")
    run(client, transfer, "check")
    sheet = send_sheet(client, B)
    archive.rebuild()
    shutil.rmtree(os.environ["PRESERVE_CACHE"])
    assert import_sheet(client, sheet).status_code == 200
    assert run(client, transfer, "start")["result"]["added"] == 1


@pytest.mark.parametrize("on_another_machine", [False, True])
def test_a_purge_takes_its_own_traces_and_leaves_the_rest(
    client, archive, tmp_path, monkeypatch, on_another_machine
):
    transfer = begin(client)
    put(client, transfer, "PZ/Quillfeather/statement.txt", SECRET)
    put(client, transfer, "PZ/only copy.txt", SECRET.upper().replace(b"Q", b"K"))
    run(client, transfer, "check")
    about_it, about_another = send_sheet(client, A), send_sheet(client, B)
    assert A.encode() in everything_kept()

    with monkeypatch.context() as machine:
        if on_another_machine:
            machine.setenv("PRESERVE_CACHE", str(tmp_path / "other cache"))
            machine.setenv("PRESERVE_DATA", str(tmp_path / "other data"))
        QuickArchive(archive.location).purge(A, reason="Asked", confirm=lambda _: True)
    if on_another_machine:
        archive.rebuild()

    assert uploaded() == ["only copy.txt"]
    assert A.encode() not in everything_kept() and b"Quillfeather" not in everything_kept()
    assert "copies of it have been deleted" in Page.at(client, f"/ingest/{transfer}").text
    assert import_sheet(client, about_it).status_code == 404
    assert import_sheet(client, about_another).status_code == 200
    assert run(client, transfer, "check")["result"]["added"] == 1
    archive.rebuild()
    assert run(client, transfer, "start")["state"] == "done"


@pytest.mark.parametrize("across_disks", [False, True])
def test_what_an_earlier_release_left_in_the_cache_is_brought_over(
    client, archive, monkeypatch, across_disks
):
    def rename(source, target):
        if source.is_relative_to(cache):
            raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))
        os.rename(source, target)

    transfer = begin(client)
    put(client, transfer, "PZ/only copy.txt")
    (cache,) = Path(os.environ["PRESERVE_CACHE"]).glob("*-*")
    (transfers,) = Path(data_root()).glob("waiting/*/transfers")
    transfers.rename(cache / "transfers")
    if across_disks:
        monkeypatch.setattr(Path, "rename", rename)

    archive.purge(A, reason="Asked", confirm=lambda _: True)
    assert uploaded() == ["only copy.txt"] and not (cache / "transfers").exists()
    assert run(client, transfer, "check")["result"]["added"] == 1
