import contextlib
import itertools

import pytest
from msgspec.structs import replace

from preserve import ConflictError, InputError, NotFoundError, StorageError
from preserve.curate import multipart
from preserve.ingest import execution
from preserve.model.results import DEFAULT_PROGRESS
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.trees import (
    assert_judged_well,
    codes,
    counts,
    forget_cache,
    paths_in,
    writable_copy,
    xmp,
)

A, B = "PZ/field/site/a.txt", "PZ/field/site/b.txt"


@pytest.fixture(autouse=True)
def _ingested(archive, staging):
    for name in (A, B, "PZ/field/site/PZ74_b1_p1_f1_E.txt"):
        staging.put(name)
    archive.ingest(staging)


def everything(archive):
    items = list(archive.ls())
    folders = {path.rpartition("/")[0] for path in paths_in(archive)}
    return (
        items,
        [archive.show(path) for path in sorted(folders)],
        list(archive.groups()),
        archive.schema().rules,
    )


def outline(result):
    return result.changed, result.unchanged, [(diff.id, diff.field) for diff in result.differences]


def new_files(archive, staging):
    for name in ("AB/study/gis/w.shp", "AB/study/gis/w.dbf", "PZ/field/site/PZ74_b1_p1_f1_M.txt"):
        staging.put(name)
    staging.put("PZ/metadata.csv", "file,title\nfield/site/a.txt,From a sheet\nfield/site,Site")
    staging.put("PZ/field/site/b.xmp", xmp("From a sidecar"))
    return archive.ingest(staging)


def new_version(archive, staging):
    staging.put(A, "edited")
    return archive.ingest(staging)


def staged_move(archive, staging):
    staging.move("PZ/field/site", "PZ/study/notes")
    return archive.ingest(staging)


def new_schema(archive, staging):
    rules = '[codes.sites]\nPZ = "Pantanello"\n[naming]\nrequired_for = ["*.txt"]'
    return archive.apply_schema(staging.put("new.toml", rules))


RUNS = {
    "ingest": new_files,
    "new version": new_version,
    "staged move": staged_move,
    "schema": new_schema,
    "edit": lambda archive, _: archive.edit(
        "PZ", set={"title": "T"}, remove=["subject"], recursive=True
    ),
    "folder edit": lambda archive, _: archive.edit("PZ/field/site", set={"rights": "R"}),
    "move": lambda archive, _: archive.move("PZ/field", "AB/new/study"),
    "group": lambda archive, _: archive.create_group("G", [B, A]),
    "publish": lambda archive, _: archive.publish("PZ", original=True),
    "restrict": lambda archive, _: archive.restrict("PZ/field", reason="Why"),
}


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_any_run_is_taken_back_whole_and_the_undo_can_be_undone(
    archive, staging, monkeypatch, run, undo_in_parts
):
    monkeypatch.setattr(execution, "FILES_PER_PACKAGE", 2)
    before = everything(archive)
    number = run(archive, staging).entries[-1]
    after = everything(archive)
    assert after != before
    foreseen = archive.undo(number, dry_run=True)
    assert foreseen.differences and everything(archive) == after
    result = archive.undo(number)
    assert outline(result) == outline(foreseen)
    undoing = result.entries[-1]
    assert everything(archive) == before
    with pytest.raises(InputError, match=f"already undone, by change {undoing}"):
        archive.undo(number)
    archive.undo(undoing)
    assert everything(archive) == after
    archive.undo(number)
    forget_cache()
    assert everything(archive) == before
    assert_judged_well(archive)


@pytest.mark.parametrize("run", ["ingest", "schema"])
def test_a_large_undo_that_was_stopped_is_finished_by_the_same_command(
    archive, staging, tmp_path, monkeypatch, run
):
    before = everything(archive)
    number = RUNS[run](archive, staging).entries[-1]
    monkeypatch.setattr(multipart, "PACKAGE_SUBJECTS", 1)
    stopped_after = set()
    for at in itertools.count(step=13):
        trial = writable_copy(archive, tmp_path / f"trial-{at}")
        storage = FaultyStorage(trial.location, at, after=True, stop=True)
        with contextlib.suppress(Stopped, StorageError):
            through(trial, storage).undo(number)
        done = [entry for entry in trial.log() if entry.kind == "undo"]
        if not any(entry.undoes for entry in done):
            stopped_after.add(len(done))
            with pytest.raises(InputError, match="has not been undone"):
                trial.purge(run=number, reason="Too soon")
            trial.undo(number)
        assert everything(trial) == before
        assert trial.schema().version == (3 if run == "schema" else 1)
        with pytest.raises(InputError, match="already undone"):
            trial.undo(number)
        if not storage.struck:
            break
    assert len(stopped_after) > len(done) / 2 > 1


def test_a_large_undo_says_so_when_another_command_comes_between(archive, monkeypatch):
    def edit_what_is_left(progress):
        if progress.stage == "Working" and progress.files == 1:
            edits.append(archive.edit(paths_in(archive)[0], set={"title": "Kept"}).entries[0])

    edits = []
    monkeypatch.setattr(multipart, "PACKAGE_SUBJECTS", 1)
    with pytest.raises(ConflictError, match="only a part was done"):
        archive.undo(3, on_progress=edit_what_is_left)
    assert [item.metadata["title"] for item in archive.search("kept")] == [["Kept"]]
    archive.undo(edits[0])
    archive.undo(3)
    assert paths_in(archive) == []


def test_the_paths_of_an_undone_ingest_are_free_again(archive, staging):
    id_ = archive.show(A).id
    archive.undo(1)
    assert (paths_in(archive), archive.status().collections, list(archive.search("site"))) == (
        [],
        [],
        [],
    )
    with pytest.raises(NotFoundError, match="taken out"):
        archive.show(id_)
    staging.put(A, "other content")
    result = archive.ingest(staging)
    assert (counts(result), codes(result)) == ({"added": 3}, [])
    assert archive.show(A).id != id_
    assert [entry.kind for entry in archive.history(id_)] == ["ingest", "undo"]
    with pytest.raises(ConflictError) as raised:
        archive.undo(4)
    assert "Something else now lies at" in raised.value.findings[0].message


def test_an_undone_version_keeps_its_number_to_itself(archive, staging):
    archive.undo(new_version(archive, staging).entries[0])
    assert archive.ingest(staging).changed == 1
    assert [version.version for version in archive.show(A).versions] == [1, 3]


def test_sizes_follow_the_version_that_counts(archive, staging):
    before = archive.status().size
    number = new_version(archive, staging).entries[0]
    after = sum(item.size for item in archive.ls())
    assert archive.status().size == archive.show("PZ").size == after != before
    archive.undo(number)
    assert archive.status().size == archive.show("PZ").size == before
    assert archive.show("PZ", as_of=number).size == after


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ("ingest", lambda archive: archive.edit("AB/study/gis/w.shp", set={"title": "T"})),
        ("ingest", lambda archive: archive.create_group("G", ["AB"])),
        ("ingest", lambda archive: archive.move("AB/study/gis/w.dbf", "PZ/")),
        ("new version", lambda archive: archive.publish(A)),
        ("edit", lambda archive: archive.edit(B, set={"title": "Again"})),
        ("move", lambda archive: archive.move("AB/new/study/site/a.txt", "AB/")),
        ("schema", lambda archive: archive.edit(B, set={"title": "Under it"})),
        ("restrict", lambda archive: archive.restrict("PZ/field", reason="Another")),
    ],
)
def test_it_is_refused_with_the_reason_until_the_later_change_is_undone(
    archive, staging, first, later, undo_in_parts
):
    before = everything(archive)
    number = RUNS[first](archive, staging).entries[0]
    (second,) = later(archive).entries
    state = everything(archive), archive.status().head
    with pytest.raises(ConflictError, match="later changes depend") as raised:
        archive.undo(number)
    assert any(f"hange {second} (" in finding.message for finding in raised.value.findings)
    assert (everything(archive), archive.status().head) == state
    archive.undo(second)
    archive.undo(number)
    assert everything(archive) == before


def test_later_changes_that_do_not_depend_on_it_stay(archive, staging):
    (edit,) = archive.edit(A, set={"title": "Wrong"}).entries
    archive.edit(A, set={"creator": "Right"})
    version = new_version(archive, staging).entries[0]
    archive.move(A, "PZ/study/notes/")
    archive.undo(edit)
    archive.undo(version)
    item = archive.show("PZ/study/notes/a.txt")
    assert (item.metadata.get("title"), item.metadata["creator"], len(item.versions)) == (
        None,
        ["Right"],
        1,
    )


def test_a_folder_stays_while_a_later_ingest_needs_it(archive, staging, undo_in_parts):
    folder = archive.show("PZ/field/site")
    archive.ingest(staging.put("PZ/field/site/later.txt"))
    archive.undo(3)
    assert paths_in(archive) == ["PZ/field/site/later.txt"]
    assert replace(archive.show("PZ/field/site"), items=3, size=folder.size) == folder


def test_a_number_outside_the_log_is_refused(archive):
    with pytest.raises(NotFoundError, match="from 1 to 3"):
        archive.undo(9)


def test_an_undo_and_its_purge_show_progress_while_they_read_the_run(archive, staging, monkeypatch):
    monkeypatch.setattr("preserve.model.results._REPORT_EVERY", 1)
    staging.put("PZ/field/site/c.txt")
    number, heard = archive.ingest(staging).entries[-1], []
    token = DEFAULT_PROGRESS.set(lambda: contextlib.nullcontext(heard.append))
    try:
        archive.undo(number)
    finally:
        DEFAULT_PROGRESS.reset(token)
    assert heard[0].stage == "Reading the change"
    heard.clear()
    archive.purge(run=number, reason="Asked", on_progress=heard.append)
    assert heard[0].stage == "Reading the change"
