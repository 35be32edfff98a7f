import contextlib

import pytest

from preserve import PreserveError
from preserve.formats import reidentify
from preserve.formats.characterisation import ReadDepth
from preserve.ingest import file_jobs
from preserve.ingest.file_jobs import characterise_batch
from preserve.system.process_pool import WorkerDiedError
from tests.support.outside import program
from tests.support.trees import assert_judged_well, codes, forget_cache, paths_in, picture, xmp

SCAN, POSTER = "A/scan.tif", "A/poster.ps"
POSTSCRIPT = b"%!PS-Adobe-3.0\n%%Title: A poster\n%%EndComments\nshowpage\n"
CRASH, RAISE = "import os; os._exit(70)", "raise OSError('a library is missing')"


@pytest.fixture
def break_library(tmp_path, monkeypatch):
    """Puts other code in a library's place, for worker processes."""

    def replace(name, code):
        (tmp_path / "libraries").mkdir()
        (tmp_path / "libraries" / f"{name}.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path / "libraries")

    return replace


@contextlib.contextmanager
def crashing_on_every_file():
    def crash(batch):
        if any(job.depth > ReadDepth.COPY for job in batch.jobs):
            raise WorkerDiedError("A worker ended.")
        return characterise_batch(batch)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(file_jobs, "characterise_batch", crash)
        yield


@pytest.fixture
def unread(archive, staging):
    staging.put(SCAN, picture(description="The wall", artist="Ada"))
    with crashing_on_every_file():
        archive.ingest(staging, root=staging)
    assert archive.show(SCAN).format.basis == "not checked"
    return archive


def doctors_word(archive, name):
    return next(((c.outcome, c.detail) for c in archive.doctor() if c.name == name), None)


@pytest.mark.parametrize(
    ("library", "code", "named"),
    [
        ("pygfried", CRASH, "siegfried"),
        ("pygfried", RAISE, "siegfried"),
        ("pikepdf", CRASH, "The metadata reader"),
        ("pikepdf", RAISE, "The PDF reader"),
    ],
)
def test_a_tool_that_cannot_start_stops_the_ingest(
    archive, staging, break_library, library, code, named
):
    staging.put("A/report.pdf", picture("PDF"))
    break_library(library, code)
    with pytest.raises(PreserveError, match=f"{named} cannot start .* No file is at fault"):
        archive.ingest(staging, root=staging, jobs=1)
    assert paths_in(archive) == []


def test_doctor_names_the_tool_that_cannot_start(archive, break_library):
    break_library("pikepdf", CRASH)
    checks = {check.name: check.outcome for check in archive.doctor()}
    assert (checks["readers"], checks["fido"], checks["workers"]) == ("failed", "passed", "passed")


def test_a_watch_stores_nothing_while_the_identifier_cannot_start(archive, staging, break_library):
    staging.put(SCAN, picture())
    break_library("pygfried", CRASH)
    results = list(archive.watch(staging, root=staging, once=True, settle=0, jobs=1))
    assert "siegfried cannot start" in str([result.findings for result in results])
    assert paths_in(archive) == []


def test_the_next_ingest_reads_what_was_unread_even_after_staging_is_cleared(unread, staging):
    assert "1 file, such as A/scan.tif" in doctors_word(unread, "metadata")[1]
    (staging / SCAN).unlink()
    staging.put("A/notes.txt")
    result = unread.ingest(staging, root=staging)
    assert result.ok and "read-again" in codes(result)
    forget_cache()
    scan = unread.show(SCAN)
    assert (scan.format.puid, scan.metadata["description"]) == ("fmt/353", ["The wall"])
    assert scan.technical.width and unread.ingest(staging, root=staging).entries == []
    assert unread.identify(unread=True, jobs=0).unchanged == 0
    assert_judged_well(unread)


def test_a_file_that_fails_twice_is_left_until_someone_asks(unread, staging, monkeypatch):
    def crash(_):
        raise WorkerDiedError("A worker ended.")

    with monkeypatch.context() as patch:
        patch.setattr(reidentify, "_read_batch", crash)
        second = unread.ingest(staging, root=staging)
    assert second.ok and "metadata-unread" in codes(second)
    assert "read-again" not in codes(unread.ingest(staging, root=staging))
    assert unread.identify(unread=True, jobs=0).changed == 1


def test_what_curators_said_and_removed_stays_in_force(archive, unread):
    unread.edit(SCAN, set={"description": "The north wall"})
    unread.identify(jobs=0)
    unread.edit(SCAN, remove={"creator": "Ada"})
    assert unread.identify(jobs=0).changed == 0
    values = unread.show(SCAN).metadata
    assert values["description"] == ["The north wall"] and "creator" not in values


def test_a_sidecar_that_went_unread_with_its_file_is_applied(archive, staging):
    staging.put(SCAN, picture())
    staging.put("A/scan.xmp", xmp("From the sidecar"))
    with crashing_on_every_file():
        archive.ingest(staging, root=staging)
    archive.identify(unread=True, jobs=0)
    assert archive.show(SCAN).metadata["title"] == ["From the sidecar"]


def test_a_published_file_gains_no_values_until_someone_says_so(unread, staging):
    unread.publish(SCAN)
    unread.ingest(staging, root=staging)
    held = unread.identify(jobs=0)
    assert codes(held) == ["values-held"] and not held.ok
    assert "creator" not in unread.show(SCAN).metadata
    shown = unread.identify(published=True, dry_run=True, jobs=0).differences
    assert ("creator", ["Ada"]) in [(difference.field, difference.new) for difference in shown]
    assert unread.identify(unread=True, published=True, jobs=0).ok
    assert unread.show(SCAN).metadata["creator"] == ["Ada"]


def test_reading_again_does_not_stand_in_the_way_of_undoing_the_ingest(unread):
    ingested = list(unread.log())[-1].number
    unread.identify(jobs=0)
    unread.undo(ingested)
    assert paths_in(unread) == []


def test_a_file_waits_for_exiftool_and_keeps_its_values_without_it(
    archive, staging, monkeypatch, outcomes
):
    program("exiftool")
    staging.put(POSTER, POSTSCRIPT)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert "metadata-unread" in codes(archive.ingest(staging, root=staging))
        archive.ingest(staging, root=staging)
    assert outcomes("mee") == [("not checked", [POSTER])]
    archive.ingest(staging, root=staging)
    monkeypatch.setenv("PATH", "")
    archive.identify(jobs=0)
    assert archive.show(POSTER).metadata["title"] == ["A poster"]
    assert archive.identify(unread=True, jobs=0).unchanged == 0
