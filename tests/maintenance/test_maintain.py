import shutil
from pathlib import Path

import pytest

from preserve import CancelledError, ConflictError
from preserve.config.configuration import configuration_file
from preserve.config.editing import change_section
from preserve.maintenance import copies
from preserve.maintenance.schedule import is_due
from tests.study.project import Project
from tests.study.researcher import Ark
from tests.support.calendar import Calendar
from tests.support.disks import mount, plug_in, unplug
from tests.support.faults import FaultyStorage, Interrupted, Stopped, through
from tests.support.oai_repository import Repository
from tests.support.replicas import A, B, C, damage, lose, one, stored
from tests.support.trees import files_of, flip_a_bit, forget_cache, picture


@pytest.fixture
def calendar(monkeypatch):
    return Calendar(monkeypatch)


@pytest.fixture
def usb(calendar, archive, staging, tmp_path, monkeypatch):
    """An empty replica on a disk of its own, of an archive with two packages of files."""
    for path in (A, B):
        staging.put(path)
    archive.ingest(staging, root=staging)
    mount(monkeypatch, tmp_path / "usb")
    archive.add_replica("usb", tmp_path / "usb/archive")
    return type(archive)(tmp_path / "usb/archive")


def outcomes(result):
    """Without the steps that had nothing to do."""
    busy = (step for step in result.steps if step.outcome != "nothing due")
    return {step.name: step.outcome for step in busy if step.name not in ("notices", "index")}


def codes(result):
    return {finding.code for finding in result.findings}


def test_a_first_run_ends_in_safe_and_a_second_writes_nothing(archive, usb):
    result = archive.maintain()
    assert (result.verdict.state, result.findings) == ("safe", [])
    assert outcomes(result) == {"replicate": "done", "audit": "done"}
    assert stored(usb) == stored(archive) and result.head == usb.status().head
    before = files_of(archive.location), files_of(usb.location)
    again = archive.maintain()
    assert (again.verdict.state, outcomes(again)) == ("safe", {})
    assert (files_of(archive.location), files_of(usb.location)) == before


@pytest.mark.parametrize("where", ["archive", "usb"])
@pytest.mark.parametrize(
    "pattern",
    ["packages/PZ/*/data/objects/**/b.txt", "packages/PZ/*/**/changes.jsonl", "log/00000002.json"],
)
def test_rot_is_mended_by_the_run_that_finds_it(request, archive, usb, calendar, where, pattern):
    archive.maintain()
    flip_a_bit(one(request.getfixturevalue(where), pattern), 5)
    calendar.go_to(61)
    result = archive.maintain()
    assert (result.mended, result.verdict.state, result.ok) == (1, "safe", True)
    assert stored(usb) == stored(archive)


@pytest.mark.parametrize("harm", ["package", "last entry", "archive.toml", "location.toml"])
def test_damage_that_stops_every_change_is_mended_first(archive, usb, staging, harm):
    archive.maintain()
    if harm == "package":
        shutil.rmtree(Path(archive.location, "packages/PZ"))
    elif harm == "last entry":
        lose(max(Path(archive.location, "log").iterdir()))
    else:
        damage(archive, harm, 5)
    result = archive.maintain()
    assert result.mended and (result.verdict.state, result.ok) == ("safe", True)
    assert stored(usb) == stored(archive)


def test_what_a_rotten_log_held_up_is_done_in_the_same_run(archive, usb, staging):
    archive.maintain()
    damage(archive, "log/00000002.json", 40)
    staging.put(C)
    archive.ingest(staging, root=staging)
    result = archive.maintain()
    assert (result.mended, result.verdict.state, result.ok) == (1, "safe", True)
    assert stored(usb) == stored(archive)


@pytest.mark.parametrize("was_copied", [True, False])
def test_what_no_copy_can_mend_adds_no_entry_each_night(archive, usb, calendar, was_copied):
    if was_copied:
        archive.maintain()
    for copy in (archive, usb)[: 1 + was_copied]:
        flip_a_bit(one(copy, "packages/PZ/*/data/objects/**/b.txt"))
    calendar.go_to(61)
    first = archive.maintain()
    calendar.go_to(62)
    second = archive.maintain()
    assert (second.verdict.state, second.head, second.failed_steps) == ("damaged", first.head, [])
    assert "unmendable" in codes(second)


@pytest.mark.slow
def test_audits_come_in_batches_so_that_the_log_stays_short(archive, usb, staging, calendar):
    for day in range(1, 13):
        calendar.go_to(day)
        staging.put(f"PZ/study/y/{day}.txt")
        archive.ingest(staging, root=staging)
        archive.maintain()
    before = archive.status().entries
    for day in range(55, 80):
        calendar.go_to(day)
        assert archive.maintain().verdict.state == "safe"
    assert archive.status().entries == before + 2


def test_with_no_time_each_run_still_gets_further_in_every_copy(archive, usb, calendar):
    states = []
    while not states or states[-1] != "safe":
        result = archive.maintain(budget="0s")
        states.append(result.verdict.state)
        assert not result.failed_steps and len(states) < 12
    assert len(states) > 2 and stored(usb) == stored(archive)


def test_a_budget_that_cannot_get_round_in_the_interval_is_told(archive, usb, staging):
    staging.put("ZZ/study/large.txt", b"x" * 20_000_000)
    archive.ingest(staging, root=staging)
    result = archive.maintain(budget="0s")
    assert "audit-behind" in codes(result) and outcomes(result)["audit"] == "unfinished"
    assert "audit-behind" not in codes(archive.maintain())


def test_the_dictionary_sets_the_interval_and_the_copies_wanted(archive, usb, calendar, tmp_path):
    (rules := tmp_path / "rules.toml").write_text("[preservation]\naudit_days = 12\ncopies = 3")
    archive.apply_schema(rules)
    assert [c.code for c in archive.maintain().verdict.concerns] == ["too-few-copies"]
    calendar.go_to(7)
    assert outcomes(archive.maintain()) == {}
    calendar.go_to(14)
    assert "audit-overdue" in [concern.code for concern in archive.status().verdict.concerns]
    assert outcomes(archive.maintain())["audit"] == "done"


def test_an_absent_disk_stops_nothing_and_its_mount_point_stays_empty(archive, usb, tmp_path):
    archive.add_replica("other", tmp_path / "other")
    unplug(tmp_path / "usb")
    (tmp_path / "usb").mkdir()
    result = archive.maintain()
    assert (result.ok, codes(result), result.verdict.state) == (True, {"replica-absent"}, "at risk")
    assert stored(type(archive)(tmp_path / "other")) == stored(archive)
    assert list((tmp_path / "usb").iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["Copying to usb", "Auditing"])
def test_a_disk_that_is_pulled_out_in_mid_run_is_only_absent(
    archive, usb, staging, tmp_path, stage
):
    def pull(progress):
        if progress.stage == stage and Path(usb.location).exists():
            unplug(tmp_path / "usb")
            (tmp_path / "usb").mkdir()

    for number in range(500):  # more than are read ahead
        staging.put(f"AB/study/many/{number}.txt")
    archive.ingest(staging, root=staging)
    if stage == "Auditing":
        archive.audit()
    result = archive.maintain(jobs=1, on_progress=pull)
    assert (result.failed_steps, result.verdict.state) == ([], "at risk")
    assert list((tmp_path / "usb").iterdir()) == []
    (tmp_path / "usb").rmdir()
    plug_in(tmp_path / "usb")
    result = archive.maintain()
    assert (result.mended, result.verdict.state) == (0, "safe")


def test_an_archive_whose_disk_is_away_is_a_failed_run_and_is_not_started_anew(archive, usb):
    unplug(place := Path(archive.location))
    place.mkdir()
    result = archive.maintain()
    assert (result.verdict, outcomes(result)) == (None, {"verdict": "failed"})
    assert list(place.iterdir()) == []


def test_a_step_that_breaks_stops_no_other_and_shows_in_status(archive, usb, monkeypatch):
    monkeypatch.setattr(copies, "audit", lambda *_: 1 / 0)
    assert outcomes(archive.maintain()) == {"audit": "failed", "replicate": "done"}
    (last,) = archive.status().maintenance.runs
    assert last.failed == ["audit"] and "ZeroDivisionError" in last.problems[0]


def test_a_mistake_in_the_settings_stops_no_audit(archive, usb):
    Path(configuration_file()).parent.mkdir(exist_ok=True)
    Path(configuration_file()).write_text("[maintain]\nhour = 25")
    result = archive.maintain()
    assert result.verdict.state == "safe" and "line 2" in result.findings[-1].message


@pytest.mark.parametrize("kind", ["replica", "copy", "backup"])
def test_nothing_is_written_from_a_copy_that_is_not_the_primary(archive, usb, tmp_path, kind):
    archive.maintain()
    shutil.copytree(archive.location, tmp_path / "copy")
    archive.edit(A, set={"title": "Later"})
    archive.maintain()
    if kind == "backup":
        shutil.rmtree(archive.location)
        (tmp_path / "copy").rename(archive.location)
    other = {"replica": usb, "copy": type(archive)(tmp_path / "copy"), "backup": archive}[kind]
    before = [files_of(copy.location) for copy in (archive, usb, other)]
    result = other.maintain()
    assert set(outcomes(result).values()) == {"skipped"} and result.verdict.state != "safe"
    assert [files_of(copy.location) for copy in (archive, usb, other)] == before


def test_a_second_run_is_refused_and_an_ingest_goes_on_beside_the_first(archive, usb, staging):
    def meanwhile():
        assert archive.status().maintenance.is_running
        with pytest.raises(ConflictError, match="already at work"):
            archive.maintain()
        staging.put(C)
        assert archive.ingest(staging, root=staging).added == 1

    result = through(archive, Interrupted(archive.location, meanwhile)).maintain()
    assert result.ok and stored(usb) == stored(archive) and len(list(usb.ls())) == 3
    assert archive.maintain().verdict.state == "safe"


@pytest.mark.slow
@pytest.mark.parametrize("write", range(1, 30, 9))
def test_the_next_run_finishes_one_that_was_killed(archive, usb, calendar, write):
    with pytest.raises(Stopped):
        through(archive, FaultyStorage(archive.location, write, after=True, stop=True)).maintain()
    status = archive.status().maintenance
    assert not (status.runs[0].ended or status.is_running or is_due(archive._storage))
    calendar.go_to(0, 14)
    assert is_due(archive._storage)
    assert archive.maintain().verdict.state == "safe" and stored(usb) == stored(archive)


def test_a_run_that_a_person_stops_waits_for_the_next_night(archive, usb, calendar):
    def stop(_):
        raise CancelledError("Stopped.")

    with pytest.raises(CancelledError):
        archive.maintain(on_progress=stop)
    calendar.go_to(0, 20)
    assert not is_due(archive._storage)


def test_a_clock_that_has_gone_back_is_told_and_fills_no_log(archive, usb, calendar):
    head = archive.maintain().head
    calendar.go_to(-4000)
    assert is_due(archive._storage)
    result = archive.maintain()
    assert (outcomes(result), result.head) == ({"audit": "failed"}, head)
    assert "clock" in result.findings[0].message


def test_a_clock_that_was_ahead_puts_off_no_run_and_no_audit(archive, usb, calendar):
    archive.maintain()
    calendar.go_to(4000)
    archive.maintain()
    calendar.go_to(70)
    assert is_due(archive._storage)
    result = archive.maintain()
    assert (outcomes(result)["audit"], result.verdict.state) == ("done", "safe")


def test_it_is_due_once_a_day_and_after_a_sleep(archive, usb, calendar):
    def runs_at(*times):
        for day, hour in times:
            calendar.go_to(day, hour)
            if is_due(archive._storage):
                archive.maintain()
                yield day, hour

    awake = [(0, 13), (0, 23), (1, 0.9), (1, 1.1), (1, 9), (2, 1), (9, 15), (9, 17), (10, 1)]
    assert list(runs_at(*awake)) == [(0, 13), (1, 1.1), (2, 1), (9, 15), (10, 1)]
    change_section("maintain", {"hour": 22})
    assert list(runs_at((10, 21), (10, 22), (11, 1))) == [(10, 22)]
    change_section("maintain", {"automatic": False})
    assert list(runs_at((12, 23))) == [] and not archive.status().maintenance.is_overdue
    calendar.go_to(16)
    assert archive.status().maintenance.is_overdue


@pytest.mark.parametrize("disk", ["usb", "archive"])
def test_a_disk_that_is_there_only_by_day_is_not_missed(archive, usb, calendar, tmp_path, disk):
    unplug(tmp_path / disk)
    calendar.go_to(1)
    archive.maintain()
    calendar.go_to(1, 9)
    assert not is_due(archive._storage)
    plug_in(tmp_path / disk)
    assert is_due(archive._storage)
    assert archive.maintain().verdict.state == "safe"
    calendar.go_to(1, 12)
    assert not is_due(archive._storage)


def test_it_harvests_what_is_due_and_one_dead_source_stops_no_other(archive, staging):
    with Repository() as museum:
        museum.fill(3)
        museum.meddle = lambda asked: (404, {}, "") if asked.get("set") == "gone" else None
        archive.harvest_add("dead", museum.url, sets=["gone"])
        archive.harvest_add("by-hand", museum.url, every="never")
        archive.harvest_add("museum", museum.url)
        result = archive.maintain()
        assert outcomes(result) == {"harvest": "failed", "audit": "done"}
        assert {s.name: s.records for s in archive.harvest_list() if s.records} == {"museum": 3}
        assert outcomes(archive.maintain()) == {}


def test_a_sync_leaves_conflicts_and_mass_removals_for_a_person(archive, staging, tmp_path):
    project = Project(archive, staging, ark := Ark(tmp_path / "study.db", None))
    paths = [f"PZ/study/x/{name}.tif" for name in "abc"]
    project.start(*paths)
    for number in (1, 2, 3):
        ark.write(f"PZ_{number}", "short_desc", "Old")
    assert outcomes(archive.maintain())["study"] == "done"
    assert "study" not in outcomes(archive.maintain())
    archive.edit(paths[0], set={"description": "Mine"})
    ark.write("PZ_1", "short_desc", "Theirs")
    assert "study-waiting" in codes(archive.maintain())
    assert (project.values(paths[0], "description"), ark.read("PZ_1", "short_desc")) == (
        ["Mine"],
        ["Theirs"],
    )
    archive.resolve_study(keep="archive")
    for number in (1, 2, 3):
        ark.write(f"PZ_{number}", "short_desc", None)
    result = archive.maintain()
    assert result.ok and "study-waiting" in codes(result)
    assert project.values(paths[1], "description") == ["Old"]
    change_section("maintain", {"skip": ["study"]})
    assert "study" not in outcomes(archive.maintain())


@pytest.mark.slow
def test_the_policy_s_copies_are_made_and_kept_safe_in_one_run(archive, usb, staging):
    staging.put("PZ/study/x/plan.bmp", picture("BMP"))
    archive.ingest(staging, root=staging)
    assert "formats" not in outcomes(archive.maintain())
    archive.switch_format_policy(True)
    assert outcomes(archive.maintain(budget="0s"))["formats"] == "unfinished"
    result = archive.maintain()
    assert (outcomes(result)["formats"], result.verdict.state) == ("done", "safe")
    assert usb.show("PZ/study/x/plan.bmp").derivatives and outcomes(archive.maintain()) == {}


def test_index_makes_every_index_and_maintain_keeps_up_those_in_use(archive, usb):
    def stages(work):
        seen = []
        work(on_progress=lambda progress: seen.append(progress.stage))
        return set(seen)

    def query(**options):
        return archive.query("ASK { ?s ?p ?o }", **options)

    assert "Loading provenance" not in stages(archive.maintain)
    forget_cache()
    assert archive.index().indexes == [
        "catalogue",
        "browse",
        "OAI",
        "public graph",
        "graph",
        "text",
    ]
    assert stages(query) == {"Querying"}
    archive.edit(A, set={"title": "Later"})
    assert "Loading provenance" in stages(archive.maintain)
    assert (stages(query), stages(archive.index)) == ({"Querying"}, set())


@pytest.mark.slow
def test_the_exit_status_follows_the_verdict(archive, staging, command):
    assert "no archive" in command("maintain", status=1).stderr
    staging.put(B)
    archive.ingest(staging, root=staging)
    assert "only copy" in command("maintain", status=3).stdout
    lose(one(archive, "packages/PZ/*/"))
    (result,) = command("maintain", "--json", status=1).objects()
    assert result["verdict"]["state"] == "damaged"
