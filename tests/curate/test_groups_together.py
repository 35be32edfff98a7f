"""A shapefile is of no use in parts, so what is done to one part is done to all."""

import pytest

from tests.support.trees import codes, files_of, paths_in

WALLS, ROADS = (
    [f"PZ/gis/{stem}.{part}" for part in ("dbf", "prj", "shp", "shx")]
    for stem in ("walls", "roads")
)


@pytest.fixture(autouse=True)
def _ingested(archive, staging):
    for name in WALLS + ROADS:
        staging.put(name, "the same projection" if name.endswith("prj") else None)
    archive.ingest(staging, root=staging)


def public(archive):
    return [item.path for item in archive.ls() if item.public]


def test_they_are_published_restricted_and_unpublished_together(archive):
    assert codes(archive.publish(WALLS[0])) == ["group-together"] * 3
    assert public(archive) == WALLS
    archive.restrict(WALLS[1], reason="Looters")
    assert public(archive) == []
    archive.restrict(WALLS[2], lift=True)
    assert public(archive) == WALLS
    archive.unpublish(WALLS[3])
    assert public(archive) == []


def test_they_are_withdrawn_and_brought_back_together(archive):
    archive.withdraw(WALLS[1], reason="Unsure")
    assert paths_in(archive) == ROADS
    archive.withdraw(WALLS[2], lift=True)
    assert paths_in(archive) == ROADS + WALLS
    assert [member.path for member in archive.show(WALLS[0]).groups[0].members].count(WALLS[1]) == 1


def test_they_are_exported_together(archive, tmp_path):
    assert archive.export(WALLS[2], to=tmp_path / "out").items == 4
    assert sorted(map(bytes.decode, files_of(tmp_path / "out/data/objects"))) == WALLS


def test_they_are_moved_and_renamed_together(archive):
    archive.move(WALLS[2], "PZ/old/ruins.shp")
    assert paths_in(archive, "PZ/old") == [n.replace("gis/walls", "old/ruins") for n in WALLS]
    assert len(archive.show("PZ/old/ruins.shp").groups[0].members) == 4


def test_a_part_is_a_duplicate_only_if_the_whole_group_is(archive, staging):
    assert list(archive.duplicates()) == []
    for name in WALLS:
        staging.put(name.replace("gis", "copy"), (staging / name).read_bytes())
    archive.ingest(staging, root=staging)
    doubles = {item.path for same in archive.duplicates() for item in same.items}
    assert doubles == {*WALLS, *(name.replace("gis", "copy") for name in WALLS)}


def test_a_material_that_two_models_share_stays_with_the_other(archive, staging):
    for name in ("jar", "cup"):
        staging.put(f"PZ/3d/{name}.obj", f"mtllib clay.mtl\no {name}\nv 0 0 0\n")
    staging.put("PZ/3d/clay.mtl", "newmtl clay\n")
    archive.ingest(staging, root=staging)
    archive.withdraw("PZ/3d/jar.obj", reason="A slip")
    assert paths_in(archive, "PZ/3d") == ["PZ/3d/clay.mtl", "PZ/3d/cup.obj"]
