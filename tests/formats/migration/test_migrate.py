import itertools
import re

import pytest

from preserve import NotFoundError, UsageError
from preserve.formats.migration import package
from tests.support.faults import FaultyStorage, Interrupted, Stopped, through
from tests.support.trees import (
    assert_judged_well,
    assert_sound,
    codes,
    flip_a_bit,
    only,
    picture,
    snapshot,
    stored_file,
    writable_copy,
)


def counts(result):
    names = ("converted", "unchanged", "in_format", "skipped", "failed")
    return {name: getattr(result, name) for name in names if getattr(result, name)}


def test_a_migration_records_the_derivative_and_each_step(archive, staging, migrated, recorded):
    original = staging.put("A/plan.png", picture("PNG")).read_bytes()
    staging.put("A/done.tif", picture())
    staging.put("A/notes.txt")
    result = migrated("TIF", agent="Ada", message="for keeping")
    assert counts(result) == {"converted": 1, "in_format": 1, "skipped": 1}
    (made,) = recorded("conversion")
    source = archive.show("A/plan.png").id + ".v1"
    assert re.fullmatch(re.escape(source) + r"\.tiff-[0-9a-f]{8}", made["id"])
    assert (made["path"], made["format"]["puid"]) == ("A/plan.png.tif", "fmt/353")
    (event,) = recorded("event", type="mig", outcome="passed")
    assert (event["used"], event["generated"]) == ([source], [made["id"]])
    assert event["tools"] == [made["tool"]] and made["tool"]["version"].startswith("8.")
    checks = recorded("event", used=[made["id"]], outcome="passed")
    assert sorted(record["type"] for record in checks) == ["for", "mes", "val"]
    assert stored_file(archive, "A/plan.png").read_bytes() == original
    assert_judged_well(archive)


def test_a_rerun_and_a_dry_run_write_nothing(archive, staging, migrated):
    staging.put("A/a.png", picture("PNG"))
    migrated("tiff")
    before = snapshot(archive.location)
    assert counts(archive.migrate("A", to="tiff")) == {"unchanged": 1}
    planned = archive.migrate("A", to="jpeg", dry_run=True)
    assert [file.derivative for file in planned.files] == ["A/a.png.jpg"]
    assert snapshot(archive.location) == before


def test_a_new_version_is_converted(archive, staging, migrated, recorded):
    staging.put("A/a.png", picture("PNG"))
    migrated("tiff")
    staging.put("A/a.png", picture("PNG", colour=7, dpi=(300, 300)))
    assert counts(migrated("tiff")) == {"converted": 1}
    assert [record["version"] for record in recorded("conversion")] == [1, 2]


def test_from_selects_by_format(archive, staging, migrated):
    staging.put("A/a.png", picture("PNG"))
    staging.put("A/b.jpg", picture("JPEG"))
    assert [file.path for file in migrated("tiff", from_puid="fmt/43").files] == ["A/b.jpg"]
    assert codes(migrated("tiff", from_puid=["fmt/4"])) == ["nothing-to-convert"]


def test_a_wrong_call_is_refused_with_the_choices(archive, staging, migrated):
    staging.put("A/a.png", picture("PNG"))
    with pytest.raises(UsageError, match="tiff, png, jpeg, pdfa"):
        migrated("bitmap")
    with pytest.raises(UsageError, match="no PRONOM identifier"):
        migrated("tiff", from_puid="jpeg")
    with pytest.raises(NotFoundError):
        archive.migrate("B", to="tiff")


def test_a_failure_stops_no_other_and_is_recorded_once(archive, staging, migrated, recorded):
    staging.put("A/a.tif", picture()[:-200])
    staging.put("A/b.tif", picture())
    result = migrated("png")
    assert counts(result) == {"converted": 1, "failed": 1} and not result.ok
    assert only(result, "not-converted").path == "A/a.tif"
    before = snapshot(archive.location)
    assert counts(archive.migrate("A", to="png", jobs=0)) == {"unchanged": 1, "failed": 1}
    assert snapshot(archive.location) == before
    assert counts(migrated("jpeg")) == {"converted": 1, "failed": 1}
    assert len(recorded("event", type="mig", outcome="failed")) == 2
    assert_judged_well(archive)


def test_a_damaged_source_is_never_converted(archive, staging, recorded):
    staging.put("A/a.tif", picture())
    archive.ingest(staging, root=staging)
    stored_file(archive, "A/a.tif").chmod(0o644)
    flip_a_bit(stored_file(archive, "A/a.tif"), -1)
    assert codes(archive.migrate("A", to="png", jobs=0)) == ["damaged"]
    assert recorded("conversion") == []
    failed = recorded("event", type="mig", outcome="failed")
    assert "checksum" in failed[0]["outcome_detail"]


@pytest.mark.parametrize(("limit", "value"), [("PACKAGE_FILES", 1), ("PACKAGE_BYTES", 10)])
def test_packages_keep_to_one_collection_and_to_their_limits(
    archive, staging, migrated, monkeypatch, limit, value
):
    for colour, name in enumerate(["A/a.png", "A/b.png", "B/c.png", "top.png"]):
        staging.put(name, picture("PNG", colour))
    assert len(migrated("jpeg").entries) == 3
    monkeypatch.setattr(package, limit, value)
    assert len(migrated("tiff").entries) == 4
    assert_sound(archive)


def test_two_racing_migrations_give_one_conversion(archive, staging, recorded):
    staging.put("A/a.png", picture("PNG", 1))
    staging.put("A/b.png", picture("PNG", 2))
    archive.ingest(staging, root=staging)
    storage = Interrupted(archive.location, lambda: archive.migrate("A/a.png", to="tiff", jobs=0))
    result = through(archive, storage).migrate("A", to="tiff", jobs=0)
    assert counts(result) == {"converted": 1, "unchanged": 1}
    assert [record["path"] for record in recorded("conversion")] == ["A/a.png.tif", "A/b.png.tif"]
    assert_sound(archive)


def test_after_a_crash_at_any_write_a_rerun_finishes(archive, staging, tmp_path):
    staging.put("A/a.png", picture("PNG"))
    archive.ingest(staging, root=staging)
    for at in itertools.count():
        copy = writable_copy(archive, tmp_path / f"copy{at}")
        storage = FaultyStorage(copy.location, at, after=True, stop=True)
        try:
            through(copy, storage).migrate("A", to="tiff", jobs=0)
        except Stopped:
            assert counts(copy.migrate("A", to="tiff", jobs=0)) in (
                {"converted": 1},
                {"unchanged": 1},
            )
            assert_sound(copy)
        else:
            break
    assert at > 5
