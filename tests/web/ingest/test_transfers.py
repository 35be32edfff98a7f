"""Ingest from a staging root or an upload."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import httpx2
import pytest

from preserve.storage.user_folders import data_root
from tests.support.trees import snapshot
from tests.support.web_forms import OTHERS, A, B, Page, last, settled
from tests.support.website import PASSWORD

pytestmark = pytest.mark.slow


@pytest.fixture
def staged(web, staging):
    for name in (A, B, OTHERS):
        staging.put(name)
    web.settings["staging"] = (str(staging.root),)
    return str(staging.root)


def begin(client, **asked):
    answer = client.post("/api/ingests", json=asked)
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def run(client, transfer, step, **asked):
    answer = client.post(f"/api/ingests/{transfer}/{step}", json=asked)
    assert answer.status_code == 202, answer.text
    return settled(client, transfer)


def put(client, transfer, path, content=b"content", **query):
    address = f"/api/ingests/{transfer}/file"
    return client.put(address, params={"path": path, **query}, content=content).status_code


def uploaded():
    waiting = Path(data_root(), "waiting")
    return [path.name for path in waiting.glob("*/transfers/*/files/**/*") if path.is_file()]


def test_only_the_files_that_the_preflight_showed_go_in(web, archive, staging, staged):
    client = web.client("curator")
    page = Page.at(client, "/ingest?folder=PZ").press("Check PZ")
    (transfer,) = (listed["id"] for listed in client.get("/api/ingests").json())
    settled(client, transfer)
    page = Page.at(client, f"/ingest/{transfer}")
    assert "2 files to store" in page.text and "1 new collection: PZ" in page.text
    assert A in page.text and list(archive.ls()) == []
    staging.put("PZ/=late.txt")
    before = snapshot(staging)
    page.press("Start the ingest")
    again = settled(client, transfer)
    assert (again["state"], again["result"]["added"], list(archive.ls())) == ("checked", 3, [])
    assert "have changed since the preflight" in again["note"]
    assert run(client, transfer, "start", message="Box 4")["state"] == "done"
    assert [item.path for item in archive.ls()] == ["PZ/=late.txt", A, B]
    assert (last(archive).agent, last(archive).message) == ("curator", "Box 4")
    assert "Stored 3 files" in Page.at(web.client("curator"), f"/ingest/{transfer}").text
    assert "nonconforming,PZ/=late.txt," in client.get(f"/ingest/{transfer}/findings.csv").text
    assert client.delete(f"/api/ingests/{transfer}").status_code == 204
    assert client.get("/api/ingests").json() == [] and snapshot(staging) == before


def drop(client, dictionary, **asked):
    transfer = begin(client, **asked)
    put(client, transfer, "share/dictionary.toml", dictionary.encode())
    put(client, transfer, f"share/{A}")
    checked = run(client, transfer, "check")
    return transfer, checked, client.get(f"/ingest/{transfer}/findings.csv").text


def test_a_dropped_folders_dictionary_counts_as_on_the_command_line(web, archive):
    client = web.client("curator")
    _, checked, findings = drop(client, "[codes.sites")
    assert checked["state"] == "failed" and "Line 1" in findings
    assert data_root() not in findings + checked["note"]
    transfer, _, _ = drop(client, '[codes.sites]\nPZ = "Pantanello"')
    assert run(client, transfer, "start")["state"] == "done"
    assert archive.show(A).metadata["spatial"] == ["PZ", "Pantanello"]
    _, _, findings = drop(client, '[codes.sites]\nPZ = "Pizzica"')
    assert "dictionary-differs" in findings and data_root() not in findings
    _, _, findings = drop(web.client("curator", "CV"), "", folder="CV")
    assert "dictionary-unused,CV/share/dictionary.toml" in findings


def test_a_folder_cannot_lie_outside_the_roots_or_the_curators_collections(
    web, staging, staged, tmp_path
):
    (outside := tmp_path / "staging-private" / "inner").mkdir(parents=True)
    (staging / "PZ/out").symlink_to(outside.parent)
    (staging / "PZ/across").symlink_to(staging / "CV")
    whole, limited = web.client("curator"), web.client("curator", "PZ")
    folders = ["..", "../staging-private", "PZ/../..", str(outside), "PZ/out", "PZ/out/inner"]
    folders += ["PZ/across", "PZ/../CV", "PZ/\0", A]
    asks = [(whole, staged, folder) for folder in folders]
    asks += [(whole, str(outside), ""), (whole, f"{staged}/..", ""), (limited, staged, "CV")]
    for client, root, folder in asks:
        asked = {"root": root, "folder": folder}
        assert client.get("/api/staging/folder", params=asked).status_code == 404, asked
        assert client.post("/api/ingests", json=asked).status_code in (400, 404), asked
    assert limited.post("/api/ingests", json={"root": staged}).status_code == 400
    for folder, names in {"": ["PZ"], "PZ": ["field"]}.items():
        listed = limited.get("/api/staging/folder", params={"root": staged, "folder": folder})
        assert listed.json()["folders"] == names
    settled(whole, transfer := begin(whole, root=staged, folder="PZ/field"))
    assert limited.get(f"/api/ingests/{transfer}").status_code == 404
    shutil.rmtree(staging / "PZ/field"), (staging / "PZ/field").symlink_to(outside.parent)
    assert "There is no folder" in run(whole, transfer, "start")["note"]


def test_an_ingest_cannot_move_or_change_another_collections_items(web, archive, staging, staged):
    archive.ingest(staging)
    client, other = web.client("curator", "PZ"), archive.show(OTHERS)
    staging.move(OTHERS, "PZ/field/site/taken.txt")
    settled(client, transfer := begin(client, root=staged, folder="PZ"))
    result = run(web.client("curator"), transfer, "start")["result"]
    assert (result["added"], result["moved"], archive.show(OTHERS)) == (1, 0, other)
    findings = client.get(f"/api/ingests/{transfer}/findings").text
    assert "duplicate" in findings and "CV" not in findings
    archive.move(A, "CV/field/a.txt"), staging.put(A, "edited")
    refused = settled(client, begin(client, root=staged, folder="PZ"))
    assert refused["state"] == "failed" and "not yours" in refused["note"]
    assert client.post(f"/api/ingests/{refused['id']}/start", json={}).status_code == 409


def test_uploads_keep_their_names_and_dates_with_no_staging_root(web, archive, staging, tmp_path):
    staging.put(A), archive.ingest(staging)
    client, name = web.client("curator", "PZ"), "Scavi è 100% #1/a+b & c?.txt"
    transfer = begin(client, folder="PZ/field/")
    assert put(client, transfer, name, modified=137_000_000_123) == 204
    assert put(client, transfer, name, modified=137_000_000_123) == 204
    assert put(client, transfer, name, b"another") == 409
    assert put(client, transfer, "site/a.txt", b"in place of the archived one") == 204
    client.put(f"/api/ingests/{transfer}/folder", params={"path": "empty"})
    assert "2 files have arrived" in Page.at(client, f"/ingest/{transfer}").text
    assert run(client, transfer, "check")["result"]["held"] == 1
    assert put(client, transfer, "late.txt") == 409
    Page.at(client, f"/ingest/{transfer}").press("Accept them")
    assert settled(client, transfer)["result"]["changed"] == 1
    assert run(client, transfer, "start")["state"] == "done" and uploaded() == []
    archive.restore(to=(out := tmp_path / "out"))
    assert (out / "PZ/field" / name).stat().st_mtime_ns == 137_000_000_123_000_000
    assert (out / "PZ/field" / name).read_bytes() == b"content"
    assert (out / "PZ/field/empty").is_dir() and last(archive).agent == "curator-PZ"
    assert (out / "PZ").stat().st_mtime_ns == (staging / "PZ").stat().st_mtime_ns


def test_an_upload_cannot_leave_its_folder(web, tmp_path):
    client = web.client("curator", "PZ")
    for folder in ("", "CV", "PZ/../CV", "PZ/\0", "PZ/" + "x" * 300):
        assert client.post("/api/ingests", json={"folder": folder}).status_code == 400
    transfer = begin(client, folder="PZ")
    assert put(client, transfer, "file") == 204
    wrong = ["../CV/x", "../../transfer.json", str(tmp_path / "x"), "a/../../x", "a//x", "a/", "."]
    for path in [*wrong, "", "a\0", "x" * 300, "file/below"]:
        assert put(client, transfer, path) == 400, path
        assert client.put(f"/api/ingests/{transfer}/folder", params={"path": path}).is_client_error
    assert uploaded() == ["file"] and not (tmp_path / "x").exists()
    assert put(web.client("curator", "CV"), transfer, "theirs") == 404
    client.delete(f"/api/ingests/{transfer}")
    assert uploaded() == []


def test_an_export_is_not_taken_in_under_a_curators_name(web, archive, staging, staged):
    archive.ingest(staging)
    archive.export("CV", to=staging / "PZ/parcel")
    client = web.client("curator", "PZ")
    assert "export" in settled(client, begin(client, root=staged, folder="PZ/parcel"))["note"]


@contextlib.contextmanager
def signed_in(url):
    with httpx2.Client(base_url=url, timeout=120, trust_env=False) as client:
        client.post("/sign-in", data={"name": "curator", "password": PASSWORD})
        token = re.search('name="csrf" content="(.*?)"', client.get("/ingest").text)[1]
        client.headers["X-CSRF-Token"] = token
        yield client


def test_an_upload_is_streamed_and_one_that_is_cut_short_is_not_kept(web):
    def chunks(then=None):
        yield from (bytes(250_000) for _ in range(200))
        if then:
            raise then

    web.account("curator")
    with signed_in(web.url) as client:
        transfer = begin(client)
        with pytest.raises(EOFError):
            put(client, transfer, "PZ/cut", chunks(EOFError))
        tracemalloc.start()
        try:
            assert put(client, transfer, "PZ/whole", chunks()) == 204
            assert tracemalloc.get_traced_memory()[1] < 10_000_000
        finally:
            tracemalloc.stop()
    assert uploaded() == ["whole"]


def test_after_the_server_is_killed_an_ingest_says_what_to_do(web, archive, staged, tmp_path):
    # A validator that waits holds the ingest in mid-course.
    reached, release = tmp_path / "reached", tmp_path / "release"
    wait = f"touch {reached}; for n in $(seq 600); do [ -e {release} ] || sleep 0.1; done"
    web.account("curator")
    Path(os.environ["PRESERVE_CONFIG"], "config.toml").write_text(
        f'[web]\nstaging = ["{staged}"]\n[[validators]]\nformats = ["text/plain"]\n'
        f'command = ["sh", "-c", "{wait}", "{{input}}"]\n'
    )
    command = [sys.executable, "-m", "preserve", "serve", "--archive", archive.location]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([*command, "--port", "0"], **pipes) as server:
        try:
            found = (re.search(r"http://[\w.]+:\d+", line) for line in server.stdout)
            with signed_in(next(filter(None, found))[0]) as client:
                settled(client, transfer := begin(client, root=staged, folder="PZ"))
                client.post(f"/api/ingests/{transfer}/start", json={})
                while not reached.exists():
                    assert client.get(f"/api/ingests/{transfer}").json()["state"] == "running"
                    time.sleep(0.05)
                assert client.post(f"/api/ingests/{transfer}/start", json={}).status_code == 409
                assert client.delete(f"/api/ingests/{transfer}").status_code == 409
        finally:
            server.kill()
        server.stdout.read()  # which ends only once the ingest has ended too
    release.touch()
    client = web.client("curator")
    assert "Interrupted" in Page.at(client, "/ingest").text and list(archive.ls()) == []
    page = Page.at(client, f"/ingest/{transfer}")
    assert "The server stopped while this was at work" in page.text
    page.press("Continue the ingest")
    assert settled(client, transfer)["result"]["added"] == 2 and archive.audit().ok


def test_work_can_be_stopped(web, staged):
    client = web.client("curator")
    transfer = begin(client, root=staged)
    assert run(client, transfer, "stop")["state"] == "stopped"
    assert run(client, transfer, "check")["result"]["added"] == 3


def test_a_purge_leaves_no_upload_behind(web, archive, staging):
    content = staging.put(A).read_bytes()
    archive.ingest(staging)
    client = web.client("curator")
    assert put(client, begin(client), "PZ/copy.txt", content) == 204
    archive.purge(A, reason="Asked", confirm=lambda _: True)
    assert uploaded() == [] and client.get("/api/ingests").json() == []


def test_a_preflight_says_in_plain_words_that_files_are_held_back(web, archive, staging):
    staging.put(A)
    archive.ingest(staging, root=staging)
    client = web.client("curator")
    transfer = begin(client)
    put(client, transfer, A, b"other content")
    run(client, transfer, "check")
    said = Page.at(client, f"/ingest/{transfer}").text
    assert "Preflight: 1 file is held back" in said
    assert "Paths that other content already has" in said


def test_an_undone_ingest_says_so_until_it_is_brought_back(web, archive, staged):
    client = web.client("curator", "PZ")
    settled(client, transfer := begin(client, root=staged, folder="PZ"))
    archive.undo(run(client, transfer, "start")["result"]["entries"][-1])
    page = Page.at(client, f"/ingest/{transfer}")
    assert "This ingest was undone" in page.text and "Stored" not in page.text
    assert "Undone" in Page.at(client, "/ingest").text
    assert client.get(f"/api/ingests/{transfer}").json()["state"] == "undone"
    (back,) = page.tree.xpath("//a[starts-with(., 'Bring it back')]/@href")
    Page.at(client, back).press("Undo")
    assert "Stored 2 files" in Page.at(client, f"/ingest/{transfer}").text


def test_what_an_ingest_is_said_to_be_outlasts_a_new_preflight(web, archive, staging, staged):
    client = web.client("curator")
    settled(client, transfer := begin(client, root=staged, folder="PZ"))
    page = Page.at(client, f"/ingest/{transfer}")
    label = "What this is (optional, for the log)"
    page.fill({label: "Box 4"}).press("Check again"), settled(client, transfer)
    assert Page.at(client, f"/ingest/{transfer}").field(label).value == "Box 4"
