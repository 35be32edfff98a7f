import contextlib
import os
import threading
from pathlib import Path

import pytest

from preserve import UsageError


def test_a_node_with_no_staging_harvests_what_is_due(archive, museum):
    museum.fill(1)
    archive.harvest_add("by-hand", museum.url, every="never")
    with pytest.raises(UsageError, match="nothing to watch"):
        list(archive.watch(once=True))
    archive.harvest_add("daily", museum.url)
    assert [
        (report.harvest.source, report.harvest.added) for report in archive.watch(once=True)
    ] == [("daily", 1)]
    assert list(archive.watch(once=True)) == []


def test_a_harvest_dated_in_the_future_does_not_put_off_the_next(archive, museum, monkeypatch):
    museum.fill(1)
    archive.harvest_add("daily", museum.url)
    with monkeypatch.context() as patch:
        patch.setattr("preserve.model.clock.now", lambda: "2999-01-01T00:00:00.000000Z")
        archive.confirm_clock()
        assert [report.harvest.added for report in archive.watch(once=True)] == [1]
    archive.confirm_clock()
    museum.delete("oai:museum:0")
    assert [report.harvest.deleted for report in archive.watch(once=True)] == [1]


def test_a_watch_harvests_again_when_the_period_is_over(archive, museum):
    museum.fill(1)
    archive.harvest_add("museum", museum.url, every="1s")
    with contextlib.closing(archive.watch()) as results:
        assert next(results).harvest.added == 1
        museum.delete("oai:museum:0")
        assert next(results).harvest.deleted == 1


def test_a_silent_server_holds_up_neither_an_ingest_nor_another_source(archive, museum, tmp_path):
    asked_for, released = threading.Event(), threading.Event()

    def hang(asked):
        if asked.get("set") == "silent":
            asked_for.set()
            released.wait(120)

    museum.fill(1)
    museum.meddle = hang
    archive.harvest_add("a-silent-one", museum.url, sets=["silent"])
    archive.harvest_add("museum", museum.url)
    (inbox := tmp_path / "inbox").mkdir()
    with contextlib.closing(archive.watch(inbox, settle=0, sweep=0, jobs=0)) as results:
        assert next(results).harvest.source == "museum"
        assert asked_for.wait(60)
        (inbox / "note.txt").write_text("A note")
        assert next(results).added == 1
        assert "Another command" in archive.harvest_run("a-silent-one")[0].findings[0].message
        released.set()
        assert next(results).harvest.source == "a-silent-one"


def test_damaged_settings_are_reported_and_stop_no_ingest(archive, museum, tmp_path):
    archive.harvest_add("museum", museum.url)
    Path(os.environ["PRESERVE_CONFIG"], "harvests.json").write_text("{")
    (inbox := tmp_path / "inbox").mkdir()
    (inbox / "note.txt").write_text("A note")
    ingested, trouble = archive.watch(inbox, once=True, settle=0, jobs=0)
    assert (ingested.added, trouble.findings[0].code) == (1, "harvest-paused")
