"""What macOS and Windows leave in a folder is kept private, or is skipped and named."""

import re
from datetime import date, timedelta
from pathlib import Path

import pytest

from preserve.model import clock
from preserve.model.software import Software
from tests.promises.public_view import public_view
from tests.support.trees import codes, counts, files_of, forget_cache, paths_in
from tests.support.website import Website

APPLE_DOUBLE = bytes.fromhex("0005160700020000") + b"Mac OS X".ljust(16) + bytes(58)
LEFT = {
    "C/.Spotlight-V100": "Store-V2/store.db",
    "C/.Trashes": "501/draft.txt",
    "C/System Volume Information": "IndexerVolumeGuid",
    "C/__MACOSX": "._plan.txt",
}


@pytest.fixture
def stick(staging):
    for name in ("plan.txt", "notes.txt"):
        staging.put(f"C/{name}")
        staging.put(f"C/._{name}", APPLE_DOUBLE)
    for folder, file in LEFT.items():
        staging.put(f"{folder}/{file}")
    return staging / "C"


def public(archive):
    return [item.path for item in archive.ls() if archive.show(item.id).public]


def test_system_folders_are_skipped_and_named_and_compare_does_not_hide_them(archive, stick):
    result = archive.ingest(stick)
    assert counts(result) == {"added": 4, "skipped": 4}
    assert [(f.code, f.level, f.path) for f in result.findings] == [
        ("folder-skipped", "note", folder) for folder in LEFT
    ]
    compared = archive.compare(stick)
    states = {file.path: file.state for file in compared.files}
    assert [states[f"{folder}/{file}"] for folder, file in LEFT.items()] == ["skipped"] + 3 * [
        "new"
    ]
    assert states["C/._plan.txt"] == "archived" and not compared.ok
    assert any("skips the name .Trashes" in finding.message for finding in compared.findings)


def test_an_apple_double_file_follows_its_neighbour_and_never_leads_it(archive, stick, tmp_path):
    archive.ingest(stick)
    archive.move("C/plan.txt", "C/old/map.txt")
    archive.withdraw("C/._notes.txt", reason="Clutter")
    kept = ["C/notes.txt", "C/old/._map.txt", "C/old/map.txt"]
    assert paths_in(archive) == kept
    archive.withdraw("C/old/map.txt", reason="A mistake")
    assert paths_in(archive) == ["C/notes.txt"]
    archive.withdraw("C/old/map.txt", lift=True)
    archive.restore(to=tmp_path / "out")
    assert sorted(files_of(tmp_path / "out")) == [path.encode() for path in kept]


def purge(archive, target):
    archive.purge(target, reason="Not ours", confirm=lambda _: True)


@pytest.mark.parametrize("is_withdrawn", [False, True])
def test_a_purge_takes_the_apple_double_files_too(archive, stick, staging, is_withdrawn):
    staging.put("dictionary.toml", "[staging]\nskip = []")
    archive.ingest(stick)
    plan = archive.show("C/plan.txt").id
    if is_withdrawn:
        archive.withdraw(plan, reason="A mistake")
    purge(archive, plan if is_withdrawn else "C/plan.txt")
    stored = [path.name for path in Path(archive.location).rglob("*.txt")]
    assert [name for name in stored if "plan" in name] == []
    assert {"C/notes.txt", "C/._notes.txt"} <= set(paths_in(archive))


def test_a_purge_by_id_spares_the_apple_double_of_a_later_file_at_that_path(archive, stick):
    archive.ingest(stick)
    plan = archive.show("C/plan.txt").id
    archive.withdraw(plan, reason="A mistake")
    archive.move("C/notes.txt", "C/plan.txt")
    purge(archive, plan)
    assert paths_in(archive) == ["C/._plan.txt", "C/plan.txt"]


def test_a_system_file_cannot_be_published(archive, stick):
    archive.ingest(stick)
    assert codes(archive.publish("C/plan.txt")) == ["not-published"]
    archive.publish("C/._notes.txt", original=True)
    assert public(archive) == ["C/plan.txt"]


@pytest.fixture
def published_by_release_0_1(archive, stick, staging, monkeypatch):
    staging.put("dictionary.toml", "[staging]\nskip = []")
    with monkeypatch.context() as patch:
        patch.setattr("preserve.commit.run.PRESERVE", Software("preserve", "0.1.0"))
        assert archive.ingest(stick).added == 8
        for module in ("curate.publish", "describe.companions"):
            patch.setattr(f"preserve.{module}.is_system_file", lambda _: False)
        assert archive.publish("C", original=True).changed == 8


@pytest.mark.usefixtures("published_by_release_0_1")
def test_those_that_were_published_with_their_folder_are_private(archive, stick):
    assert public(archive) == ["C/notes.txt", "C/plan.txt"]
    with Website(archive) as web:
        assert web.client().get("/api/search").json()["total"] == 2
    seen = " ".join(
        fact for fact in public_view(archive) if " is harvested" in fact or " gives " in fact
    )
    shown = [item.path for item in archive.ls() if item.id.rpartition("/")[2] in seen]
    assert shown == ["C/notes.txt", "C/plan.txt"]
    assert archive.compare(stick).archived == 8


@pytest.mark.usefixtures("published_by_release_0_1")
def test_a_new_name_does_not_make_one_public(archive):
    archive.move("C/.Trashes/501", "C/found")
    assert public(archive) == ["C/notes.txt", "C/plan.txt"]
    assert archive.publish("C/found").changed == 1


@pytest.mark.usefixtures("published_by_release_0_1")
def test_harvesters_are_told_that_they_are_deleted(archive, monkeypatch):
    def deleted(**since):
        asked = {"verb": "ListRecords", "metadataPrefix": "oai_dc", **since}
        with Website(archive) as web:
            answer = web.client().get("/oai", params=asked).text
        assert "._" not in answer
        return len(re.findall('<header status="deleted">', answer))

    assert deleted() == 6
    later = f"{date.fromisoformat(clock.now()[:10]) + timedelta(days=9)}"
    monkeypatch.setattr(clock, "now", lambda now=clock.now: later + now()[10:])
    archive.edit("C/notes.txt", set={"title": "The first change after the upgrade"})
    assert deleted(**{"from": later}) == 6
    forget_cache()
    assert deleted(**{"from": later}) == 6
