import os

import pytest

from preserve import Format, InputError, NotFoundError, Software
from preserve.formats import reidentify, selection
from preserve.index import lookups
from preserve.ingest import file_jobs
from tests.support.faults import Interrupted, through
from tests.support.outside import shared
from tests.support.trees import (
    assert_judged_well,
    codes,
    flip_a_bit,
    forget_cache,
    only,
    picture,
    stored_file,
)

NOTES = "A/notes.txt"


@pytest.fixture
def dated(archive, staging):
    """fido's signatures really are older, and know plain text only by its extension."""
    staging.put(NOTES)
    staging.put("A/settings.toml", 'name = "x"')
    staging.put("A/scan.tif", picture(description="The wall"))
    archive.ingest(staging, root=staging, identifier="fido")
    return archive


def test_only_an_answer_that_differs_is_recorded_but_every_file_gets_an_event(dated, recorded):
    before = {item.path: item for item in dated.ls()}
    dry = dated.identify(dry_run=True, jobs=0)
    assert recorded("identification") == []
    result = dated.identify("A", jobs=2)
    assert dry.differences == result.differences and (result.changed, result.unchanged) == (2, 1)
    assert result.differences[1].old == ["version 1, unidentified"]
    assert result.differences[1].new[0].startswith("version 1, fmt/2065 TOML")
    changed = [before[path].id for path in (NOTES, "A/settings.toml")]
    assert [record["item"] for record in recorded("identification")] == changed
    events = [
        event for event in recorded("event", type="for") if event["tools"][0]["name"] != "fido"
    ]
    assert sorted(id_ for event in events for id_ in event["used"]) == sorted(
        f"{item.id}.v1" for item in before.values()
    )
    assert dated.identify(jobs=0).changed == 0 and len(recorded("identification")) == 2
    forget_cache()
    assert [item.path for item in dated.search("puid:fmt/2065")] == ["A/settings.toml"]
    assert dated.show("A/settings.toml", as_of=result.entries[0] - 1).format.puid == ""
    assert [item.values for item in dated.ls()] == [item.values for item in before.values()]
    assert_judged_well(dated)


def test_it_agrees_with_ingest_whatever_the_name(archive, staging):
    for name in (b"\xff.csv", ".csv", "con.csv", "a?b.CSV", "x.tif ", "a.shp.xml", "none", "a.é"):
        staging.put(b"A/" + os.fsencode(name), "a,b\n1,2\n")
    for name in ("a?.tif", "a.t?f", "b.", ".tif", "a.tif ", "ä.jpg", "x" * 250 + ".tif"):
        staging.put(f"B/{name}", picture())
    staging.put("A/empty.txt", b"")
    archive.ingest(staging, root=staging)
    result = archive.identify(jobs=0)
    assert (result.differences, result.unchanged) == ([], 16)


def test_it_agrees_with_ingest_on_real_files(archive):
    added = archive.ingest(shared("corpus"), exclude=["*bag*", "packages", "real"], jobs=2).added
    result = archive.identify(jobs=2)
    assert added > 50 and (result.differences, result.unchanged) == ([], added)


def test_a_corrected_extension_counts_for_every_version(archive, staging):
    for colour in (1, 2):
        staging.put("A/scan.jpg", picture(colour=colour))
        archive.ingest(staging, root=staging)
    archive.move("A/scan.jpg", "A/scan.tif")
    assert [finding.code for finding in archive.shortcomings()].count("wrong-extension") == 1
    assert archive.identify("A/scan.tif", jobs=0).changed == 2
    assert "wrong-extension" not in [finding.code for finding in archive.shortcomings()]


def test_older_signatures_do_not_replace_newer(archive, staging, monkeypatch, outcomes):
    future = Format(
        "fmt/99999", "Future", basis="signature", tool=Software("sf", "9", "PRONOM v999")
    )
    monkeypatch.setattr(file_jobs, "identify", lambda *_: future)
    staging.put(NOTES)
    archive.ingest(staging, root=staging)
    assert codes(archive.identify(jobs=0)) == ["older-signatures"]
    assert archive.show(NOTES).format == future and ("not checked", [NOTES]) in outcomes("for")


def test_a_damaged_file_keeps_its_format(dated, outcomes, recorded):
    flip_a_bit(stored_file(dated, NOTES))
    result = dated.identify(jobs=0)
    assert only(result, "damaged").path == NOTES and (result.failed, result.ok) == (1, False)
    assert dated.show(NOTES).format.tool.name == "fido"
    assert ("not checked", [NOTES]) in outcomes("for") and "notes" not in str(recorded("event"))


def test_a_file_that_hangs_the_identifier_keeps_its_format(dated, monkeypatch):
    monkeypatch.setattr(reidentify, "reader_seconds", lambda: 1e-5)
    result = dated.identify(NOTES, jobs=1)
    assert codes(result) == ["not-checked"] and dated.show(NOTES).format.puid == "x-fmt/111"


def test_two_that_race_record_each_answer_once(dated, recorded):
    racing = Interrupted(dated.location, lambda: dated.identify(jobs=0))
    through(dated, racing).identify(jobs=0)
    assert len(recorded("identification")) == 2


def test_a_long_run_commits_as_it_goes_and_keeps_to_its_folder(archive, staging, monkeypatch):
    for path in ("A.b/x.txt", "A0/x.txt", *(f"A/{number}.txt" for number in range(7))):
        staging.put(path)
    archive.ingest(staging, root=staging)
    monkeypatch.setattr(lookups, "_PAGE_ITEMS", 2)
    monkeypatch.setattr(selection, "PACKAGE_SUBJECTS", 3)
    told = []
    result = archive.identify("A", jobs=0, on_progress=told.append)
    assert (result.unchanged, len(result.entries)) == (7, 3)
    assert (told[-1].files, told[-1].size) == (told[0].total_files, told[0].total_size)
    assert archive.identify(jobs=0).unchanged == 9
    with pytest.raises(NotFoundError):
        archive.identify("B")


def test_undo_finds_nothing_to_take_back(dated):
    (number,) = dated.identify(jobs=0).entries
    with pytest.raises(InputError, match="nothing that can be undone"):
        dated.undo(number)


def test_history_shows_a_changed_format(dated):
    dated.identify(jobs=0)
    ingested, identified = dated.history("A/settings.toml")
    assert "format" not in [change.field for change in ingested.changes]
    (change,) = identified.changes
    assert (identified.kind, change.field) == ("identify", "format")
    assert change.old == ["version 1, unidentified"] and "fmt/2065" in change.new[0]


def test_it_does_not_stand_in_the_way_of_undoing_an_ingest(dated, staging):
    first = list(dated.log())[-1].number
    staging.put(NOTES, "Edited")
    (second,) = dated.ingest(staging, root=staging, identifier="fido").entries
    dated.identify(jobs=0)
    dated.undo(second)
    assert dated.show(NOTES).format.tool.name == "siegfried"
    dated.undo(first)
    assert list(dated.ls()) == []
