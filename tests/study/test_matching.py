"""Which record is whose, and what happens when one of the two goes away."""

from pathlib import Path

import pytest
from PIL import Image

from preserve import CancelledError, InputError, NotFoundError
from tests.study.project import A, B, C, Project, dying_at, name_of, photo
from tests.support.trees import codes, files_of, only, picture

SITE = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"


def linked(archive):
    statuses = (archive.study_status(item.path) for item in archive.ls("PZ"))
    return {record.path: record.record for status in statuses for record in status.records}


def test_ambiguous_and_unmatched_ones_are_listed_and_can_be_linked_by_hand(project, archive, ark):
    twin = f"PZ/field/finds/slides/{name_of(A)}"
    for name in (name_of(A), name_of(B), name_of(B), "nowhere.tif"):
        ark.write(ark.record(name), "short_desc", f"Of {name}")
    project.start(A, twin, B, C, records=False)
    result = project.sync()
    assert (result.matched, result.entries) == (0, [])
    assert [(finding.code, finding.path) for finding in result.findings] == [
        *(("study-ambiguous", f"pz: oph PZ_{number}") for number in (1, 2, 3)),
        ("study-record-unmatched", "pz: oph PZ_4"),
        ("study-item-unmatched", C),
    ]
    archive.link_study(A, "oph", "PZ_1")
    archive.link_study(twin, "oph", "pz_1")
    archive.link_study(C, "oph", "PZ_4")
    project.sync()
    assert linked(archive) == {twin: "oph PZ_1", C: "oph PZ_4"}
    assert project.values(C, "description") == ["Of nowhere.tif"]
    with pytest.raises(NotFoundError, match="no record oph PZ_9"):
        archive.link_study(A, "oph", "PZ_9")


def test_a_link_outlives_new_names_and_a_new_number(project, archive, ark):
    project.start(A)
    ark.write("PZ_1", "short_desc", "Old")
    project.sync()
    for table in ("cor_tbl_txt", "cor_tbl_file"):
        ark.sql(f"UPDATE {table} SET itemvalue = 'PZ_8' WHERE itemkey = 'oph_cd'")
    ark.sql("UPDATE oph_tbl_oph SET oph_cd = 'PZ_8', oph_no = 8")
    ark.write("PZ_8", "short_desc", "Newer")
    assert project.sync().ok
    archive.move(A, "Elsewhere/jar.tif")
    ark.sql("UPDATE cor_lut_file SET filename = 'renamed.tif'")
    ark.write("PZ_8", "short_desc", "Newest")
    project.sync()
    assert project.values("Elsewhere/jar.tif", "description") == ["Newest"]


def test_a_deleted_record_deletes_nothing_even_when_its_number_is_used_again(project, archive, ark):
    project.start(A)
    ark.write("PZ_1", "short_desc", "Jar")
    project.sync()
    project.staging.put(B)
    archive.ingest(project.staging)
    for table in ("cor_tbl_txt", "cor_tbl_file"):
        ark.sql(f"DELETE FROM {table}")  # and so far, not the record itself
    assert only(project.sync(), "study-record-gone").path == A
    ark.delete_record("PZ_1")
    assert ark.record(name_of(B)) == "PZ_1"
    ark.write("PZ_1", "short_desc", "Jug")
    project.sync()
    assert (project.values(A, "description"), project.values(B, "description")) == (
        ["Jar"],
        ["Jug"],
    )
    assert project.sync(way="push", create=True).created == 0
    assert project.sync(A, way="push", create=True).created == 1
    assert ark.read("PZ_2", "short_desc") == ["Jar"]


def test_an_emptied_or_wrong_database_stops_the_sync(project, archive, staging, ark, new_ark):
    project.start(A, B, C)
    for key in ("PZ_1", "PZ_2", "PZ_3"):
        ark.write(key, "short_desc", "Jar")
    project.sync()
    with pytest.raises(InputError, match="empty or is not"):
        (empty := new_ark()).sql("CREATE TABLE other (id int)")
        archive.connect_study("pz", empty.url)
    wrong = Project(archive, staging, new_ark()).ark
    for _ in range(4):
        wrong.write(wrong.record("another.tif"), "short_desc", "Something else")
    archive.connect_study("pz", wrong.url)
    for entered in ("cre_on", "'2001-01-01 00:00:00'"):
        wrong.sql(f"UPDATE oph_tbl_oph SET cre_on = {entered}")
        with pytest.raises(CancelledError, match="3 linked records"):
            project.sync()
    project.sync(confirm=lambda _: True)
    assert project.values(A, "description") == ["Jar"]
    archive.connect_study("pz", ark.url)
    assert project.sync().records == []
    ark.sql("DELETE FROM cor_tbl_txt")
    before = project.both_sides()
    assert "study-many-removals" in codes(project.sync(dry_run=True))
    with pytest.raises(CancelledError, match=r"remove 3 values \(3 of short_desc\)"):
        project.sync(confirm=lambda _: False)
    assert project.both_sides() == before
    project.sync(way="push", force=True)
    archive.edit("PZ", recursive=True, remove=["description"])
    with pytest.raises(CancelledError):
        project.sync()
    assert ark.read("PZ_1", "short_desc") == ["Jar"]
    assert project.sync(confirm=lambda _: True).pushed == 3


def test_an_old_copy_that_would_replace_most_of_a_field_stops_the_sync(project, ark):
    project.start(*map(photo, range(50)))
    for number in range(50):
        ark.write(f"PZ_{number + 1}", "short_desc", "As it is")
    project.sync()
    ark.sql("UPDATE cor_tbl_txt SET txt = 'As it was'")
    with pytest.raises(CancelledError, match="replace 50 of the archive's 50 values"):
        project.sync()


@pytest.mark.parametrize("verb", ["withdraw", "purge"])
def test_an_item_that_has_left_stays_out_and_its_record_stays(project, archive, ark, verb):
    project.start(A, B)
    ark.write("PZ_1", "short_desc", "A private remark")
    project.sync()
    asked = {"confirm": lambda _: True} if verb == "purge" else {}
    getattr(archive, verb)(A, reason="Not ours", **asked)
    ark.write("PZ_1", "short_desc", "Edited since")
    before = project.both_sides()
    assert project.sync(create=True).records == []
    assert project.both_sides() == before and [item.path for item in archive.ls()] == [B]
    stored = (file.read_bytes() for file in Path(archive.location).rglob("*") if file.is_file())
    assert any(b"A private remark" in content for content in stored) == (verb == "withdraw")


def test_new_records_have_the_previews_and_the_file_that_ark_shows(project, staging, ark, tmp_path):
    (staging / SITE).parent.mkdir(parents=True)
    Image.new("CMYK", (2000, 1000), (0, 255, 255, 0)).save(staging / SITE, compression="tiff_lzw")
    edited, restricted = SITE.replace("_M", "_E"), photo(2)
    staging.put(A, picture())
    ark.record("old.tif", module="sph")
    project.start(
        SITE, edited, A, restricted, "PZ/study/x/notes.txt", records=False, files=tmp_path / "files"
    )
    project.archive.restrict(restricted, reason="Embargo")
    before = project.both_sides()
    assert project.sync(way="push", create=True, dry_run=True).created == 3
    assert project.both_sides() == before
    result = project.sync(way="push", create=True)
    assert result.created == 3 and only(result, "study-restricted").path == restricted
    assert linked(project.archive) == {SITE: "sph PZ_2", A: "oph PZ_1", restricted: "oph PZ_2"}
    assert [ark.chosen("PZ_2", field, "sph") for field in ("year", "medium")] == [["1974"], ["bw"]]
    ((id_, kind),) = ark.sql(
        "SELECT named.id, type.filetype FROM cor_tbl_file AS link "
        "JOIN cor_lut_file AS named ON named.id = link.file "
        "JOIN cor_lut_filetype AS type ON type.id = named.filetype "
        "WHERE itemkey = 'sph_cd' AND itemvalue = 'PZ_2'"
    )
    assert kind == "images" and len(files_of(tmp_path / "files")) == 6
    assert (tmp_path / f"files/{id_}.tif").read_bytes() == (staging / SITE).read_bytes()
    for name, size in (("arkthumb", (240, 120)), ("webthumb", (1000, 500))):
        with Image.open(tmp_path / f"files/{name}_{id_}.jpg") as preview:
            assert (preview.size, preview.mode) == (size, "RGB")
            assert preview.getpixel((9, 9))[0] > 200 > preview.getpixel((9, 9))[1]
    assert project.sync(way="push", create=True).created == 0
    project.assert_at_rest()


def test_new_records_can_point_to_the_file_and_tell_namesakes_apart(project, archive, ark):
    twin = f"PZ/field/finds/old slides/{name_of(A)}"
    project.start(A, twin, records=False, file_address="https://example.org/files/{path}")
    project.sync(way="push", create=True)
    assert linked(archive) == {A: "oph PZ_1", twin: "oph PZ_2"}
    assert ark.column("SELECT uri FROM cor_lut_file ORDER BY id") == [
        f"https://example.org/files/{path}".replace(" ", "%20") for path in (A, twin)
    ]


def test_creating_again_after_a_crash_at_any_write_makes_one_record_each(project, archive, ark):
    project.start(A, records=False)
    for number in range(1, 12):
        with dying_at(number - 1):
            project.sync(way="push", create=True)
        project.sync(way="push", create=True)
        for table in ("oph_tbl_oph", "cor_tbl_file", "cor_lut_file"):
            assert len(ark.column(f"SELECT 1 FROM {table}")) == number
        assert archive.study_status().matched == number
        project.staging.put(photo(number + 1))
        archive.ingest(project.staging)


def test_a_new_authority_number_keeps_the_links_and_goes_into_new_records(project, archive, ark):
    project.start(A, B, records=False, file_address="https://example.org/file/{id}")
    project.sync(A, way="push", create=True)
    archive.set_naan("54321")
    assert project.sync(way="push", create=True).created == 1
    assert ark.column("SELECT uri FROM cor_lut_file ORDER BY id") == [
        f"https://example.org/file/{id_}" for id_ in (archive.show(A).id, archive.show(B).ark)
    ]
    project.assert_at_rest()
