"""A database that is lost comes back from the archive."""

import json
import random
import zipfile

import pytest

from preserve import InputError
from tests.study.project import A, B, C, name_of
from tests.study.researcher import Ark
from tests.support.trees import codes, files_of, picture, stored_file

ODD = "Città \"quoted\" 'and' \\ %s :x\n\0 &amp;"


def fill(ark):
    """Research that no mapping covers, and secrets that must stay out."""
    ark.write("PZ_1", "short_desc", ODD)
    ark.write("PZ_1", "takenon", "2009-00-00 00:00:00", "date")
    ark.write(ark.record(module="cxt"), "depth", 0.1 + 0.2, "number", module="cxt")
    ark.insert("cor_tbl_span", itemkey="cxt_cd", itemvalue="PZ_1", beg="PZ_1", end="PZ_2")
    ark.sql(
        "CREATE TABLE `own % table` (`a :b` varchar(9) NOT NULL DEFAULT 'it''s', `drawn` blob, "
        "`weight` decimal(6,2) NULL, `db_password` varchar(20) NOT NULL, PRIMARY KEY (`a :b`))"
    )
    ark.sql("INSERT INTO `own % table` VALUES ('x', x'00ff80', 12.25, ''), ('y', NULL, NULL, '')")
    if ark.server:
        ark.sql("ALTER TABLE `own % table` COMMENT 'Rita''s \\\\ own'")
    ark.sql("CREATE UNIQUE INDEX by_weight ON `own % table` (weight)")


def research(ark):
    return {name: rows for name, rows in ark.everything().items() if name != "cor_tbl_users"}


def test_a_dropped_database_is_restored_row_by_row(project, archive, ark, new_ark, tmp_path):
    project.start(A)
    fill(ark)
    project.sync()
    ark.write("PZ_1", "short_desc", "Not yet synced " + ODD)
    rows, schema = research(ark), ark.schema()
    (kept,) = archive.snapshot_study()
    assert kept.rows == sum(map(len, rows.values()))
    ark.drop()
    restored = new_ark()
    archive.restore_study("pz", to=restored.url)
    assert research(restored) == rows
    assert not restored.server or restored.schema() == schema
    with pytest.raises(InputError, match="already tables"):
        archive.restore_study("pz", to=restored.url)
    archive.connect_study("pz", restored.url)
    assert project.sync().pulled == 1


def test_a_snapshot_moves_between_mariadb_and_sqlite(project, archive, ark, server, tmp_path):
    project.start(A)
    fill(ark)
    project.sync()
    archive.snapshot_study("pz")
    other = Ark(tmp_path / "other.db", None if ark.server else server)
    archive.restore_study("pz", to=other.url)
    assert {name: str(rows) for name, rows in as_text(other).items()} == {
        name: str(rows) for name, rows in as_text(ark).items()
    }
    archive.connect_study("pz", other.url)
    assert project.sync().entries == []
    other.drop()


def as_text(ark):
    return {name: [list(map(str, row)) for row in rows] for name, rows in research(ark).items()}


def test_a_snapshot_is_open_and_has_the_field_settings_but_no_secret(
    project, archive, ark, tmp_path
):
    config = tmp_path / "config"
    (config / "site").mkdir(parents=True)
    for name in ("field_settings.php", "site/mod_oph_settings.php", "env_settings.php"):
        (config / name).write_text("hash-of-the-server" if "env" in name else f"<?php // {name}")
    project.start(A, settings=config)
    fill(ark)
    ark.sql("UPDATE `own % table` SET db_password = 'hash-of-a-map'")
    ark.sql("CREATE TABLE cor_lvu_users (handle varchar(20), passwd varchar(20))")
    ark.sql("INSERT INTO cor_lvu_users VALUES ('hash-of-rita', 'hash-of-hers')")
    ark.insert("cor_tbl_log", event="edit", vars='a:1:{s:8:"password";s:9:"hash-of-x";}')
    (kept,) = archive.snapshot_study("pz")
    with zipfile.ZipFile(stored_file(archive, kept.path)) as opened:
        assert not any(b"hash-of" in opened.read(name) for name in opened.namelist())
        (row,) = map(json.loads, opened.read("tables/cor_tbl_date.jsonl").splitlines())
    assert (row["itemvalue"], row["date"]) == ("PZ_1", "2009-00-00 00:00:00")
    archive.restore_study("pz", to=tmp_path / "new.db", settings=tmp_path / "back")
    assert set(files_of(tmp_path / "back")) == {b"field_settings.php", b"site/mod_oph_settings.php"}
    archive.purge(kept.path, reason="Holds a private remark", confirm=lambda _: True)
    assert "study-no-snapshot" in codes(archive.restore_study("pz", to=tmp_path / "bare.db"))


def test_a_snapshot_of_a_wiped_database_is_flagged_and_can_be_set_aside(
    project, archive, ark, tmp_path
):
    project.start(A)
    ark.write("PZ_1", "short_desc", random.Random(1).randbytes(40_000).hex())
    (whole,) = archive.snapshot_study()
    ark.sql("DELETE FROM cor_tbl_txt")
    (wiped,) = archive.snapshot_study()
    assert "study-snapshot-smaller" in codes(wiped)
    archive.withdraw(wiped.path, reason="Taken after the accident")
    assert archive.restore_study("pz", to=tmp_path / "new.db").path == whole.path


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_what_was_synced_later_comes_back_with_the_files(
    project, archive, staging, ark, new_ark, tmp_path, with_snapshot
):
    for number, path in enumerate((A, B, C)):
        staging.put(path, picture(colour=number))
    project.start(A, B)
    ark.write("PZ_1", "short_desc", "Early")
    ark.choose("PZ_1", "zone", "7")
    ark.write("PZ_2", "takenon", "1977-00-00 00:00:00", "date")
    ark.relate("oph", "PZ_1", "fnd", "PZ_1")
    project.sync()
    if with_snapshot:
        archive.snapshot_study()
    ark.write("PZ_1", "short_desc", "Late &amp; later")
    ark.choose("PZ_1", "zone")
    ark.sql("DELETE FROM cor_tbl_xmi")
    ark.relate("fnd", "PZ_5", "oph", "PZ_1")
    ark.relate("fnd", "PZ_5", "cxt", "PZ_6")
    ark.delete_record("PZ_2")
    ark.record(name_of(C))
    archive.edit(C, set={"creator": "Ana Ruiz", "format": "Slide"})
    project.sync()
    ark.drop()
    project.ark = ark = new_ark()
    result = archive.restore_study("pz", to=ark.url, files=tmp_path / "files")
    assert result.ok and result.files == 6
    assert (ark.read("PZ_1", "short_desc"), ark.chosen("PZ_1", "zone")) == (
        ["Late &amp; later"],
        [],
    )
    assert (ark.credited("PZ_2"), ark.chosen("PZ_2", "phototype")) == (["Ana Ruiz"], ["Slide"])
    assert ark.read("PZ_2", "takenon", "date") == []
    assert (tmp_path / "files/3.tif").read_bytes() == (staging / C).read_bytes()
    assert (tmp_path / "files/arkthumb_1.jpg").exists()
    archive.connect_study("pz", ark.url)
    assert project.assert_at_rest().matched == 2


def test_a_lost_archive_gets_its_descriptions_back_from_the_database(
    project, archive, staging, ark, tmp_path
):
    project.start(A, records=False)
    said = {
        "description": "Jar 🏺 & lid",
        "creator": "Ana Ruiz",
        "created": "1977-06-03",
        "format": "Slide",
    }
    archive.edit(A, set=said)
    project.sync(create=True)
    again = type(archive)(tmp_path / "second archive")
    again.ingest(staging)
    again.connect_study("pz", ark.url, collections="PZ")
    assert again.sync_study().ok
    assert again.show(A).metadata == archive.show(A).metadata


def test_the_history_is_written_once_beside_what_researchers_typed(project, archive, ark):
    project.start(A)
    ark.write("PZ_1", "archive_history", "Their own note")
    archive.edit(A, set={"title": "Jar"}, agent="Cleo", message="From the <label>")
    assert archive.write_study_history(dry_run=True).pushed == 1
    assert archive.write_study_history().pushed == 1
    assert archive.write_study_history().entries == []
    archive.publish(A)
    archive.write_study_history(A)
    theirs, ours = ark.read("PZ_1", "archive_history")
    item = archive.show(A)
    assert theirs == "Their own note" and item.id in ours and item.sha256 in ours
    assert "edit by Cleo: title (From the &lt;label&gt;)" in ours and "publish by" in ours
    assert project.sync().records == []
