import pytest
from msgspec.structs import replace

from preserve import ConflictError, InputError, NotFoundError
from preserve.actions.ingest import carry_out
from tests.trees import assert_judged_well, codes, counts, forget_cache, paths_in, xmp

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
def test_any_run_is_taken_back_whole_and_the_undo_can_be_undone(archive, staging, monkeypatch, run):
    monkeypatch.setattr(carry_out, "PARCEL_FILES", 2)
    before = everything(archive)
    number = run(archive, staging).entries[-1]
    after = everything(archive)
    assert after != before
    assert archive.undo(number, dry_run=True).differences and everything(archive) == after
    (undoing,) = archive.undo(number).entries
    assert everything(archive) == before
    with pytest.raises(InputError, match=f"already undone, by change {undoing}"):
        archive.undo(number)
    archive.undo(undoing)
    assert everything(archive) == after
    archive.undo(number)
    forget_cache()
    assert everything(archive) == before
    assert_judged_well(archive)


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
    assert [one.version for one in archive.show(A).versions] == [1, 3]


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
    archive, staging, first, later
):
    before = everything(archive)
    number = RUNS[first](archive, staging).entries[0]
    (second,) = later(archive).entries
    state = everything(archive)
    with pytest.raises(ConflictError, match="later changes depend") as raised:
        archive.undo(number)
    assert any(f"hange {second} (" in finding.message for finding in raised.value.findings)
    assert everything(archive) == state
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


def test_a_folder_stays_while_a_later_ingest_needs_it(archive, staging):
    folder = archive.show("PZ/field/site")
    archive.ingest(staging.put("PZ/field/site/later.txt"))
    archive.undo(3)
    assert paths_in(archive) == ["PZ/field/site/later.txt"]
    assert replace(archive.show("PZ/field/site"), items=3, size=folder.size) == folder


def test_a_number_outside_the_log_is_refused(archive):
    with pytest.raises(NotFoundError, match="from 1 to 3"):
        archive.undo(9)
