"""A day's work, through the real command and the real server, with awkward names."""

import contextlib
import json
import os
import re
import subprocess
import sys
import time

import httpx2
import pytest

from preserve.storage.os_paths import native_path
from tests.support.trees import Tree, files_of, flip_a_bit, picture, stored_file

PHOTO = "Dig/Žluťoučký kůň 日本 🏺.jpg"
LETTER = "Dig/it's 100% & more; #1 [a] ^x $y.txt"
DEEP = "Dig/" + "/".join(["a folder with a very long name, as people give them"] * 6) + "/deep.txt"
NAMES = [PHOTO, LETTER, DEEP, "Dig/e\u0301te\u0301.txt", "Dig/ -leading.txt", "Dig/.hidden"]
TITLE = "Stěna na severu, 北壁"
TITLES = "SELECT ?title { ?item dcterms:title ?title }"


@pytest.fixture
def staged(staging):
    for name in NAMES:
        file = native_path(str(staging.root), name)
        os.makedirs(os.path.dirname(file), exist_ok=True)
        with open(file, "wb") as opened:
            opened.write(picture("JPEG") if name == PHOTO else name.encode())
    return staging


def files_in(folder):
    return files_of(native_path(os.fspath(folder)))


def test_from_ingest_to_restore(command, archive, staged, tmp_path):
    command("ingest", staged / "Dig", "--yes")
    assert command("ingest", staged / "Dig", "--json").objects()[0]["unchanged"] == len(NAMES)
    listed = {item["path"]: item for item in command("ls", "Dig", "--json").objects()}
    assert listed.keys() == set(NAMES)
    assert "fmt/43" in command("show", PHOTO).stdout

    command("edit", PHOTO, "--set", f"title={TITLE}")
    assert TITLE in command("show", PHOTO).stdout
    assert PHOTO in command("search", "severu").stdout
    assert TITLE in command("query", TITLES).stdout
    assert "北壁.jpg" in command("show", "Dig/北壁.jpg", status=1).stderr
    (doctor,) = command("doctor", "--json").objects()
    checks = {check["name"]: check["outcome"] for check in doctor["checks"]}
    assert {checks[name] for name in ("workers", "graph", "siegfried", "writing")} == {"passed"}

    replica = tmp_path / "druhá kopie"
    command("replica", "add", "second", replica)
    command("replicate")
    flip_a_bit(stored_file(archive, PHOTO))
    assert PHOTO in command("audit", status=1).stderr
    command("repair", "--yes")
    command("audit")

    command("purge", LETTER, "--reason", "Asked for", "--yes")
    command("replicate")
    for place in (archive.location, replica):
        assert not [name for name in files_in(place) if b"more; #1" in name]
    (staged / LETTER).unlink()
    command("--archive", replica, "restore", "--to", "zpět")
    assert files_in(tmp_path / "zpět") == files_in(staged)


def test_names_that_windows_forbids_are_restored_under_others(archive, staging, tmp_path):
    staging.put("Dig/a.txt", "first")
    staging.put("Dig/b.txt", "second")
    staging.put("Dig/c.txt", "third")
    archive.ingest(staging / "Dig")
    for old, new in (("a.txt", "nul.txt"), ("b.txt", 'why? "a:b".'), ("c.txt", "NUL.TXT")):
        archive.move(f"Dig/{old}", f"Dig/{new}")
    assert archive.restore(to=tmp_path / "back").ok
    restored = Tree(tmp_path / "back" / "Dig").root.iterdir()
    assert sorted(file.read_text() for file in restored) == ["first", "second", "third"]


@contextlib.contextmanager
def served(archive):
    """A signed-in client of `preserve serve`."""
    command = [sys.executable, "-m", "preserve", "--archive", archive.location, "serve"]
    with subprocess.Popen([*command, "--port", "0", "--json"], stdout=subprocess.PIPE) as server:
        try:
            links = json.loads(server.stdout.readline())
            with httpx2.Client(base_url=links["url"], timeout=120, trust_env=False) as client:
                client.get(links["sign_in"])
                token = re.search('name="csrf" content="(.*?)"', client.get("/").text)[1]
                client.headers["X-CSRF-Token"] = token
                yield client
        finally:
            server.kill()


def finished(client, transfer):
    while (state := client.get(transfer).json())["state"] in ("checking", "running"):
        time.sleep(0.05)
    return state


@pytest.mark.slow
def test_staff_upload_browse_and_query_in_the_browser(command, archive, staged):
    with served(archive) as client:
        transfer = (
            "/api/ingests/" + client.post("/api/ingests", json={"folder": "Dig"}).json()["id"]
        )
        for name in NAMES:
            with open(native_path(str(staged.root), name), "rb") as file:
                path = {"path": name.removeprefix("Dig/")}
                client.put(f"{transfer}/file", params=path, content=file.read()).raise_for_status()
        for step, state in (("check", "checked"), ("start", "done")):
            client.post(f"{transfer}/{step}", json={}).raise_for_status()
            assert (ended := finished(client, transfer))["state"] == state, ended
        assert {item.path for item in archive.ls("Dig")} == set(NAMES)

        archive.edit(PHOTO, set={"title": TITLE})
        photo = archive.show(PHOTO).id
        assert TITLE in client.get("/search", params={"q": "severu"}).text
        assert client.get(f"/api/files/{photo}").content == picture("JPEG")
        assert client.get(f"/thumbnail/{photo}").headers["content-type"].startswith("image/")
        assert TITLE in client.get("/sparql", params={"query": TITLES}).text

        command("purge", PHOTO, "--reason", "Asked for", "--yes")
        assert client.get(f"/api/files/{photo}").status_code == 410
        assert TITLE not in client.get("/sparql", params={"query": TITLES}).raise_for_status().text
