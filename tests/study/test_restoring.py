"""A restored database is the one that the last sync saw, and gives away no more than that did."""

import pytest

from tests.study.project import A, B, C, name_of
from tests.support.trees import codes, files_of, only, picture


@pytest.fixture
def restore(project, archive, new_ark):
    """Restores, and makes the new database the project's."""

    def run(**options):
        project.ark = new_ark()
        result = archive.restore_study("pz", to=project.ark.url, **options)
        archive.connect_study("pz", project.ark.url)
        return result

    return run


def keys(ark):
    return ark.column("SELECT oph_cd FROM oph_tbl_oph ORDER BY oph_no")


def references(ark):
    rows = ark.sql("SELECT itemkey, itemvalue, xmi_itemkey, xmi_itemvalue FROM cor_tbl_xmi")
    return sorted(sorted([row[:2], row[2:]]) for row in rows)


@pytest.mark.parametrize("restricted", [B, "PZ/field/finds/bw"])
def test_a_restricted_items_files_stay_out(
    project, archive, staging, restore, tmp_path, restricted
):
    for number, path in enumerate((other := "PZ/field/finds/slides/jar.tif", B)):
        staging.put(path, picture(colour=number))
    project.start(other, B)
    project.sync()
    archive.restrict(restricted, reason="Embargo")
    result = restore(files=tmp_path / "files")
    assert set(files_of(tmp_path / "files")) == {b"1.tif", b"arkthumb_1.jpg", b"webthumb_1.jpg"}
    assert only(result, "study-restricted").path == B
    assert "study-files-missing" not in codes(result)


@pytest.mark.parametrize("corrected", ["PZ_41", None])
def test_a_finds_context_stays_corrected(project, archive, ark, restore, corrected):
    project.start(A, B)
    for key in ("PZ_1", "PZ_2"):
        ark.relate("oph", key, "fnd", "PZ_725")
    ark.relate("cxt", "PZ_40", "fnd", "PZ_725")
    project.sync()
    archive.snapshot_study()
    ark.sql("DELETE FROM cor_tbl_xmi WHERE itemkey = 'cxt_cd'")
    if corrected:
        ark.relate("cxt", corrected, "fnd", "PZ_725")
    project.sync()
    restore()
    assert references(project.ark) == references(ark)
    project.assert_at_rest()


def test_a_photograph_that_is_given_another_find_keeps_its_context(project, archive, ark, restore):
    project.start(A)
    ark.relate("oph", "PZ_1", "fnd", "PZ_725")
    ark.relate("cxt", "PZ_40", "fnd", "PZ_725")
    project.sync()
    archive.snapshot_study()
    ark.sql("UPDATE cor_tbl_xmi SET xmi_itemvalue = 'PZ_726' WHERE itemkey = 'oph_cd'")
    ark.relate("cxt", "PZ_40", "fnd", "PZ_726")
    project.sync()
    restore()
    assert [("cxt_cd", "PZ_40"), ("fnd_cd", "PZ_725")] in references(project.ark)
    project.assert_at_rest()


@pytest.mark.parametrize("is_entered_again", [False, True])
def test_a_record_that_was_deleted_stays_deleted(project, archive, ark, restore, is_entered_again):
    project.start(A, B)
    ark.write("PZ_1", "short_desc", "A mistake")
    project.sync()
    archive.snapshot_study()
    ark.delete_record("PZ_1")
    if is_entered_again:
        ark.record(name_of(A))
    project.sync(way="pull")
    assert only(restore(), "study-record-left-out").path == "pz: oph PZ_1"
    assert keys(project.ark) == keys(ark) and project.ark.read("PZ_1", "short_desc") == []


def test_a_renumbered_record_comes_back_once_with_what_no_mapping_covers(
    project, archive, ark, restore
):
    project.start(A)
    ark.write("PZ_1", "lens", "50 mm")
    ark.write("PZ_1", "short_desc", "Old")
    project.sync()
    archive.snapshot_study()
    for table in ("cor_tbl_txt", "cor_tbl_file"):
        ark.sql(f"UPDATE {table} SET itemvalue = 'PZ_8' WHERE itemkey = 'oph_cd'")
    ark.sql("UPDATE oph_tbl_oph SET oph_cd = 'PZ_8', oph_no = 8")
    ark.write("PZ_8", "short_desc", None)
    project.sync()
    restore()
    assert keys(project.ark) == ["PZ_8"] and project.ark.read("PZ_8", "lens") == ["50 mm"]
    project.assert_at_rest()


def test_a_record_that_only_lost_its_link_comes_back(project, archive, ark, restore):
    project.start(A, B)
    ark.record("unknown.tif")
    project.sync()
    archive.snapshot_study()
    archive.link_study(A, "oph", "PZ_2")
    archive.link_study(A, "oph", "PZ_3")
    restore()
    assert keys(project.ark) == ["PZ_1", "PZ_2", "PZ_3"]


def test_a_sync_with_an_emptied_database_does_not_empty_the_restore(project, archive, ark, restore):
    project.start(A, B, C)
    project.sync()
    archive.snapshot_study()
    for key in keys(ark):
        ark.delete_record(key)
    project.sync(confirm=lambda _: True)
    assert "study-records-kept" in codes(restore())
    assert keys(project.ark) == ["PZ_1", "PZ_2", "PZ_3"]


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_later_texts_keep_their_language_and_markup(project, archive, ark, restore, with_snapshot):
    project.start(A, B, C)
    if with_snapshot:
        archive.snapshot_study()
    for language in ("it", "de"):
        ark.insert("cor_lut_language", language=language)
    ark.write("PZ_1", "short_desc", "Un <em>cratere</em> &lt;5 cm")
    ark.sql("UPDATE cor_tbl_txt SET language = 'it'")
    ark.write("PZ_2", "short_desc", "Not &lt;em&gt;markup&lt;/em&gt;")
    archive.edit(C, set={"description@de": "Ein <Krug>"})
    project.sync()
    restore()
    texts = "SELECT itemvalue, txt, language FROM cor_tbl_txt ORDER BY itemvalue"
    assert project.ark.sql(texts) == ark.sql(texts)
    assert project.ark.column("SELECT language FROM cor_lut_language ORDER BY 1") == [
        "de",
        "en",
        "it",
    ]
    project.assert_at_rest()


def test_a_restored_database_is_not_taken_for_an_older_copy(project, archive, ark, restore):
    project.start(A)
    archive.snapshot_study()
    for label in ("7", "8", "9"):
        ark.choose("PZ_1", "zone", label)
    project.sync()
    restore()
    project.ark.choose("PZ_1", "zone")
    assert project.sync().pulled == 1
