"""A clock that leaps is questioned, and does no harm once its date is stored."""

import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from preserve import ClockError
from preserve.model import clock
from tests.support.browser import judge, open_chromium, open_page
from tests.support.oai_client import Client
from tests.support.outside import program
from tests.support.replicas import A, B
from tests.support.trees import paths_in
from tests.support.website import Website

TEN_YEARS, TWO_YEARS = 3653, 731


def today():
    return datetime.now(UTC).date().isoformat()


@pytest.fixture
def archive(archive, staging):
    for path in (A, B):
        staging.put(path)
    archive.ingest(staging)
    return archive


@pytest.fixture
def set_clock(monkeypatch):
    def days_ahead(days):
        monkeypatch.setattr(clock, "now", lambda: clock.stamp(datetime.now(UTC) + timedelta(days)))

    return days_ahead


@pytest.fixture
def leapt(archive, set_clock):
    """B has an embargo of five years, and was then edited and audited ten years ahead."""
    archive.restrict(B, reason="Looters", until=str(datetime.now(UTC).year + 5))
    set_clock(TEN_YEARS)
    archive.confirm_clock()
    archive.edit(B, set={"title": "From the future"})
    archive.audit()
    set_clock(0)
    return archive


def test_the_command_refuses_a_real_leap_until_it_is_told_yes(archive, command, tmp_path):
    def edit(offset, *flags):
        faked = [program("faketime"), "-f", offset, sys.executable, "-m", "preserve"]
        return subprocess.run(
            [*faked, "edit", A, "--set", f"title={offset}", *flags],
            cwd=tmp_path,
            env=os.environ | {"FAKETIME_DONT_FAKE_MONOTONIC": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
        )

    head = archive.status().head
    for refused in (edit("+10y"), edit("-10y", "--yes")):
        assert refused.returncode == 1 and "clock says" in refused.stderr
    assert archive.status().head == head
    assert edit("+10y", "--yes").returncode == 0
    assert list(archive.log())[-1].time > str(datetime.now(UTC).year + 9)
    command("edit", B, "--set", "title=Today")
    assert max(entry.time for entry in archive.log()) <= clock.now()


def test_later_changes_have_their_true_time_in_any_cache(leapt):
    before = clock.now()
    leapt.edit(A, set={"title": "Today"})
    times = [entry.time for entry in leapt.log()]
    assert before <= times[-1] <= clock.now() and times == sorted(times)
    leapt.rebuild()
    assert [entry.time for entry in leapt.log()] == times


@pytest.mark.parametrize("changed_since", [False, True])
def test_a_stored_leap_spoils_no_past_view_or_export(leapt, changed_since, tmp_path):
    if changed_since:
        leapt.edit(A, set={"title": "Today"})
    assert leapt.show(B, as_of=today()).metadata["title"] == ["From the future"]
    assert leapt.export("PZ", to=tmp_path / "bag").ok
    recipient = type(leapt)(tmp_path / "recipient")
    assert recipient.ingest(tmp_path / "bag").ok and paths_in(recipient) == [B]
    assert max(step.time for step in recipient.history(B)) <= clock.now()


def test_an_audit_from_the_future_does_not_put_off_the_next(leapt):
    assert leapt.audit(older_than="90d").packages >= 2


def test_an_audit_from_the_future_is_not_taken_for_a_recent_one(leapt, set_clock):
    set_clock(200)
    leapt.edit(A, set={"title": "Half a year on"})
    assert leapt.status().last_audit.time[:10] == today()
    assert leapt.audit(older_than="90d").packages >= 2


def test_an_embargo_goes_with_an_export_for_archivematica(leapt, tmp_path):
    leapt.export("PZ", to=tmp_path / "out", layout="archivematica")
    (rights,) = (tmp_path / "out").rglob("rights.csv")
    assert "Looters" in rights.read_text()


def test_an_export_made_by_a_clock_that_was_ahead_can_be_imported(archive, set_clock, tmp_path):
    set_clock(TEN_YEARS)
    archive.confirm_clock()
    archive.export("PZ", to=tmp_path / "bag")
    set_clock(0)
    assert type(archive)(tmp_path / "recipient").ingest(tmp_path / "bag").ok


def test_harvesters_get_a_true_datestamp_once_the_clock_is_right(archive, set_clock):
    set_clock(TEN_YEARS)
    archive.confirm_clock()
    archive.publish(A)
    set_clock(0)
    with Website(archive) as web:
        Client(web, admin_email="keeper@example.org")
        listing = "/oai?verb=ListIdentifiers&metadataPrefix=oai_dc"
        assert "<datestamp>" in web.client().get(listing).text
        archive.edit(B, set={"title": "Today"})
        assert f"<datestamp>{today()}" in web.client().get(listing).text


def test_a_clock_that_is_behind_changes_no_date(archive, set_clock):
    set_clock(-TEN_YEARS)
    with pytest.raises(ClockError, match="before the archive's last change"):
        archive.edit(A, set={"title": "Long ago"})
    assert archive.audit().recorded
    assert {entry.time[:10] for entry in archive.log()} == {today()}


def test_an_archive_begun_by_a_wrong_clock_is_put_right_by_correct(tmp_path, archive, set_clock):
    set_clock(TEN_YEARS)
    early = type(archive)(tmp_path / "early")
    early.ingest(tmp_path / "staging")
    set_clock(0)
    assert early.correct("dates").changed and early.edit(A, set={"title": "Today"}).ok
    assert {entry.time[:10] for entry in early.log()} == {today()}


def test_audits_vouch_for_the_years_that_pass_but_not_for_a_leap(archive, set_clock):
    for days in (300, 600):
        set_clock(days)
        archive.audit()
    assert archive.edit(A, set={"title": "Two years on"}).ok
    set_clock(TEN_YEARS)
    assert archive.audit().recorded
    with pytest.raises(ClockError, match="more than a year"):
        archive.edit(A, set={"title": "Ten years on"})


def test_a_run_with_nothing_to_change_is_not_questioned(archive, staging, set_clock):
    set_clock(TWO_YEARS)
    assert archive.ingest(staging).ok


def test_watched_files_wait_until_a_leap_is_confirmed(archive, staging, set_clock, monkeypatch):
    monkeypatch.setattr("preserve.ingest.watch.retries.FIRST_PAUSE", 0)
    set_clock(TWO_YEARS)
    staging.put("AB/study/x/new.txt")
    results = list(archive.watch(staging, once=True, settle=0, jobs=0))
    assert any("clock says" in found.message for result in results for found in result.findings)
    assert "AB/study/x/new.txt" not in paths_in(archive)
    archive.confirm_clock()
    list(archive.watch(staging, once=True, settle=0, jobs=0))
    assert "AB/study/x/new.txt" in paths_in(archive)


def test_a_leap_ends_no_embargo_until_it_is_confirmed(archive, set_clock):
    archive.restrict(B, reason="Looters", until=str(datetime.now(UTC).year + 1))
    archive.publish(B)
    item = archive.show(B).id
    with Website(archive) as web:
        public = web.client()
        addresses = ("/api/search", "/oai?verb=ListRecords&metadataPrefix=oai_dc")

        def shown():
            pages = [public.get(address).text for address in addresses]
            pages.append(public.get("/sparql", params={"query": "SELECT * {?s ?p ?o}"}).text)
            return {public.get(f"/{item}").is_success, *(item in page for page in pages)}

        set_clock(TEN_YEARS)
        archive.audit()
        assert shown() == {False} and not archive.show(B).public
        archive.confirm_clock()
        assert shown() == {True} and archive.show(B).public


def test_the_question_is_answered_with_one_press_in_a_browser(archive, set_clock):
    with (
        Website(archive) as web,
        open_chromium() as chromium,
        open_page(chromium, web, "curator") as page,
    ):
        set_clock(TWO_YEARS)
        page.goto("search")
        judge(page, "clock")
        page.get_by_role("button", name="The date is right").click()
        page.get_by_text("The date is confirmed").wait_for()
        assert page.url.endswith("/search") and archive.edit(A, set={"title": "Back"}).ok


def test_a_curator_who_returns_after_two_years_confirms_the_date(archive, set_clock):
    with Website(archive) as web:
        curator = web.client("curator", "AB")
        assert "Is today" not in curator.get("/").text
        set_clock(TWO_YEARS)
        assert f"Is today {clock.now()[:10]}?" in curator.get("/").text
        assert "Is today" not in web.client().get("/").text
        assert curator.post("/clock").status_code == 303
        assert "Is today" not in curator.get("/").text
        assert archive.edit(A, set={"title": "Back again"}).ok
        set_clock(-TWO_YEARS)
        assert curator.post("/clock").status_code == 403
