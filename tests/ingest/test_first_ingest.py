"""A first ingest: what goes in, from which root, and how it is packaged."""

import hashlib
import json
import os
import subprocess
from pathlib import Path

import pytest

from preserve import CancelledError, InputError, NotFoundError, UsageError
from preserve.index import database
from preserve.ingest import execution
from preserve.storage.disk import DiskStorage
from tests.support import judges
from tests.support.outside import PROJECT, program
from tests.support.trees import (
    assert_judged_well,
    assert_sound,
    bags_in,
    codes,
    counts,
    files_of,
    only,
    paths_in,
    picture,
    snapshot,
)

SAMPLE = PROJECT / "ingest_staging"
MASTER = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"


def test_the_sample_goes_in_described_and_comes_back_exactly(archive, tmp_path):
    before = snapshot(SAMPLE)
    result = archive.ingest(SAMPLE, jobs=2)
    assert counts(result) == {"added": len(files_of(SAMPLE))}
    assert [(finding.code, finding.path) for finding in result.findings] == [
        ("nonconforming", "PZ/field/site/bw/IMG_0042.JPG")
    ]
    item = archive.show(MASTER)
    assert item.sha256 == hashlib.sha256((SAMPLE / MASTER).read_bytes()).hexdigest()
    assert (item.format.puid, item.format.tool.name) == ("fmt/353", "siegfried")
    assert item.metadata["spatial"] == ["PZ", "Pantanello", "Metaponto"]
    assert "created" not in item.metadata and item.technical.digitised
    assert {value.source for values in item.values.values() for value in values} >= {
        "name", "folder", "embedded",
    }  # fmt: skip
    assert archive.restore(to=tmp_path / "out").ok
    assert snapshot(tmp_path / "out") == snapshot(SAMPLE) == before
    assert_judged_well(archive)


def test_the_sample_has_schema_valid_mets(archive):
    archive.ingest(SAMPLE)
    documents = [bag / "data/METS.xml" for bag in bags_in(archive) if "packages" in bag.parts]
    assert len(documents) == 3
    for document in documents:
        judges.assert_valid_mets(document)


def test_the_readme_in_the_archive_gets_the_files_back_with_a_shell(archive, staging, tmp_path):
    staging.put("it's a/field/x/one two.txt", "first")
    archive.ingest(staging)
    staging.put("it's a/field/x/one two.txt", "second")
    archive.ingest(staging)
    readme = Path(archive.location, "README.txt").read_text()
    script = readme.split("in a Unix shell:")[1].split("If the log is lost")[0]
    subprocess.run([program("sh"), "-e", "-c", script], cwd=archive.location, check=True)
    assert files_of(tmp_path / "recovered") == files_of(staging)


def test_fido_can_identify_alone(archive, staging):
    staging.put(MASTER, picture())
    archive.ingest(staging, identifier="fido")
    format_ = archive.show(MASTER).format
    assert (format_.puid, format_.tool.name) == ("fmt/353", "fido")


class TestRoot:
    @pytest.mark.parametrize("argument", ["", "PZ", "PZ/field", "PZ/field/site/bw", MASTER])
    def test_phase_folders_show_it_from_any_level(self, archive, staging, argument):
        staging.put(MASTER)
        assert archive.ingest(staging / argument).root == str(staging.root)
        assert paths_in(archive) == [MASTER]

    def test_else_it_is_the_parent(self, archive, staging):
        staging.put("Holiday/misc/a.txt")
        archive.ingest(staging / "Holiday")
        assert paths_in(archive) == ["Holiday/misc/a.txt"]

    def test_a_dictionary_marks_it(self, archive, staging):
        staging.put("dictionary.toml", "")
        staging.put("a/PZ/field/x/f.txt")
        archive.ingest(staging / "a/PZ")
        assert paths_in(archive) == ["a/PZ/field/x/f.txt"]

    def test_a_known_one_is_kept(self, archive, staging):
        staging.put("Holiday/misc/a.txt")
        archive.ingest(staging / "Holiday")
        assert counts(archive.ingest(staging / "Holiday/misc")) == {"unchanged": 1}

    def test_the_flag_beats_them_all(self, archive, staging):
        staging.put(MASTER)
        archive.ingest(staging / "PZ/field", root=staging / "PZ")
        assert paths_in(archive) == [MASTER.removeprefix("PZ/")]

    def test_one_that_is_not_above_the_folder_is_refused(self, archive, staging):
        staging.put(MASTER)
        with pytest.raises(UsageError, match="--root"):
            archive.ingest(staging / "PZ", root=staging / "PZ/field")


def test_the_user_is_told_what_is_new_and_may_say_no(archive, staging):
    staging.put(MASTER)
    asked = []
    with pytest.raises(CancelledError):
        archive.ingest(staging, confirm=asked.append)
    assert not os.path.exists(archive.location)
    archive.ingest(staging)
    staging.put("AB/study/x/f.txt")
    archive.ingest(staging, confirm=lambda outset: not asked.append(outset))
    assert [(outset.new_archive, outset.new_root, outset.new_collections) for outset in asked] == [
        (True, True, ["PZ"]),
        (False, False, ["AB"]),
    ]


class TestDictionary:
    def test_a_later_one_that_differs_is_not_followed(self, archive, staging):
        staging.put("dictionary.toml", '[codes.sites]\nPZ = "Old"')
        staging.put("PZ/study/x/a.txt")
        archive.init()
        archive.ingest(staging / "PZ")
        staging.put("dictionary.toml", '# only a comment is new\n[codes.sites]\nPZ = "Old"')
        assert codes(archive.ingest(staging / "PZ")) == []
        staging.put("dictionary.toml", '[codes.sites]\nPZ = "New"')
        staging.put("PZ/study/x/b.txt")
        result = archive.ingest(staging / "PZ")
        assert result.ok and "schema apply" in only(result, "dictionary-differs").message
        assert archive.show("PZ/study/x/b.txt").metadata["spatial"] == ["PZ", "Old"]

    def test_a_faulty_one_stops_a_first_ingest(self, archive, staging):
        staging.put("dictionary.toml", "[code]")
        with pytest.raises(InputError, match="1 mistake"):
            archive.ingest(staging)
        assert not os.path.exists(archive.location)

    def test_a_required_term_may_be_inherited(self, archive, staging):
        staging.put("dictionary.toml", '[terms]\nrequired = ["rights"]')
        staging.put("PZ/metadata.csv", "file,rights\nstudy,CC0")
        staging.put("PZ/study/x/a.txt")
        staging.put("PZ/field/x/b.txt")
        assert only(archive.ingest(staging), "term-missing").path == "PZ/field/x/b.txt"


class TestDryRun:
    def test_it_shows_values_and_faults_and_writes_nothing(self, archive, staging):
        staging.put(MASTER, picture(description="A trench"))
        staging.put("PZ/field/site/bw/IMG_1.jpg", picture("JPEG"))
        staging.put("PZ/metadata.csv", f"file,title\n{MASTER},North wall\nlost.tif,Lost")
        previews = {}
        result = archive.ingest(
            staging,
            dry_run=True,
            on_preview=lambda preview: previews.update({preview.path: preview}),
        )
        assert not os.path.exists(archive.location)
        assert not os.path.exists(os.environ["PRESERVE_CACHE"])
        assert codes(result) == ["nonconforming", "row-unmatched"]
        assert 0 < result.space_needed < result.space_free
        real = archive.ingest(staging)
        assert (counts(real), real.findings) == (counts(result), result.findings)
        assert {item.path: item.metadata for item in archive.ls()} == {
            path: preview.metadata for path, preview in previews.items()
        }

    def test_it_shows_edits_and_moves_and_leaves_the_archive_alone(self, archive, staging):
        for name in "abc":
            staging.put(f"PZ/study/x/{name}.txt")
        archive.ingest(staging)
        before = snapshot(archive.location)
        staging.put("PZ/study/x/a.txt", "edited")
        staging.move("PZ/study/x/b.txt", "PZ/study/y/b.txt")
        previews = []
        result = archive.ingest(staging, dry_run=True, on_preview=previews.append)
        assert counts(result) == {"changed": 1, "moved": 1, "unchanged": 1}
        assert sorted(preview.action for preview in previews) == ["change", "move"]
        assert snapshot(archive.location) == before

    def test_it_says_when_there_is_no_room(self, archive, staging, monkeypatch):
        staging.put(MASTER)
        monkeypatch.setattr(DiskStorage, "free_space", lambda _: 100)
        assert "not enough room" in only(archive.ingest(staging, dry_run=True), "no-room").message


def test_a_long_ingest_commits_as_it_goes(archive, staging, monkeypatch):
    monkeypatch.setattr(execution, "FILES_PER_PACKAGE", 3)
    monkeypatch.setattr(execution, "PACKAGE_BYTES", 1000)
    for name in "abcd":
        staging.put(f"PZ/study/x/{name}.txt")
    staging.put("PZ/study/x/e.bin", bytes(2000))
    staging.put("PZ/study/x/f.txt")
    staging.put("AB/study/x/g.txt")
    archive.ingest(staging)
    entries = [entry for entry in archive.log() if entry.kind == "ingest"]
    assert [entry.files for entry in entries] == [1, 3, 1, 1, 1]
    assert len({entry.run for entry in archive.log()}) == 1
    assert_judged_well(archive)


def test_new_files_share_their_questions_to_the_catalogue(archive, staging, monkeypatch):
    def traced(file, connect=database.connect):
        connection = connect(file)
        connection.set_trace_callback(statements.append)
        return connection

    statements, asked = [], {}
    archive.ingest(staging.put(MASTER))
    monkeypatch.setattr(database, "connect", traced)
    for files in (10, 50):
        for frame in range(files):
            staging.put(
                f"PZ/field/site/bw/PZ74_b{files}_p1_f{frame}_M.tif", bytes(100 * files + frame)
            )
        statements.clear()
        assert archive.ingest(staging).added == files
        asked[files] = sum(statement.startswith("SELECT") for statement in statements)
    assert 0 < asked[50] - asked[10] <= 40  # whether any stored file has its size


def test_log_entries_hold_no_paths_or_free_text(archive, staging):
    staging.put("PZ/study/secret/secret.txt")
    archive.ingest(staging, agent="Secret Agent", message="a secret reason")
    for entry in Path(archive.location, "log").iterdir():
        assert "secret" not in entry.read_text().lower()
        assert json.loads(entry.read_text())["previous"].startswith("sha256:")
    assert {(entry.agent, entry.message) for entry in archive.log()} == {
        ("Secret Agent", "a secret reason")
    }


def test_a_large_file_is_read_once(archive, staging, monkeypatch):
    size = 3 << 20
    staging.put("PZ/study/x/a.bin", b"a" * size)
    archive.ingest(staging)
    (staging / "PZ/study/x/a.bin").unlink()
    inode = staging.put("PZ/study/x/same size.bin", b"b" * size).stat().st_ino
    read, real = [], os.read

    def counting(descriptor, count):
        chunk = real(descriptor, count)
        read.append(len(chunk) if os.fstat(descriptor).st_ino == inode else 0)
        return chunk

    monkeypatch.setattr(os, "read", counting)
    assert archive.ingest(staging).added == 1
    assert size <= sum(read) < size * 1.1


def test_exclusions_match_names_and_paths_and_are_counted(archive, staging):
    for name in ("a.txt", "b.TMP", "drafts/c.txt", "drafts/d.txt"):
        staging.put(f"PZ/study/x/{name}")
    result = archive.ingest(staging / "PZ", exclude=["*.tmp", "study/x/drafts/"])
    assert counts(result) == {"added": 1, "skipped": 3}


class TestPlaces:
    def test_nothing_to_ingest_writes_nothing(self, archive, staging):
        staging.put("PZ/.DS_Store")
        result = archive.ingest(staging)
        assert result.ok and codes(result) == ["nothing-to-ingest"]
        assert not os.path.exists(archive.location)

    def test_an_archive_inside_staging_is_left_out(self, archive, staging):
        inside = type(archive)(staging / "archive")
        staging.put(MASTER)
        inside.ingest(staging)
        result = inside.ingest(staging)
        assert (counts(result), codes(result)) == ({"unchanged": 1}, ["archive-left-out"])
        assert_sound(inside)

    def test_an_archive_cannot_ingest_itself(self, archive):
        archive.init()
        with pytest.raises(InputError, match="part of the archive"):
            archive.ingest(Path(archive.location, "changes"))

    def test_a_folder_with_other_things_does_not_become_an_archive(self, archive, staging):
        staging.put(MASTER)
        with pytest.raises(InputError, match="not an archive"):
            type(archive)(staging / "PZ/field").ingest(staging)

    def test_a_folder_that_is_not_there_is_named(self, archive, staging):
        with pytest.raises(NotFoundError, match="nowhere"):
            archive.ingest(staging / "nowhere")


def test_an_archive_mints_ids_under_its_own_number(archive, staging):
    assert archive.init(naan="12345")
    assert not archive.init()
    staging.put(MASTER)
    archive.ingest(staging)
    assert archive.show(MASTER).id.startswith("ark:12345/")
    with pytest.raises(InputError, match="already an archive"):
        archive.init(naan="54321")
