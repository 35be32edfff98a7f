import os
import shutil
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from preserve import Archive, CancelledError, InputError, NotFoundError, UsageError
from preserve.exchange.harvest import harvester
from preserve.exchange.harvest.oai_client import fetch_pages
from preserve.exchange.harvest.pages import HarvestPosition
from preserve.exchange.harvest.subscriptions import Subscription
from preserve.model import clock
from tests.support.oai_repository import DAYS, deleted, record, refusal, response
from tests.support.outside import shared
from tests.support.website import Website

ERROR_PAGE = "<!DOCTYPE html><html><head><title>Down for repairs</title></head><body><br></html>"


@pytest.fixture
def run(archive, museum):
    """Harvests a museum of five records, two to a page."""
    museum.fill(5)
    archive.harvest_add("museum", museum.url)
    return lambda **options: archive.harvest_run("museum", **options)[0]


def pages(museum, sleep=lambda _: None, **asked):
    return list(fetch_pages(Subscription(museum.url, **asked), HarvestPosition(), sleep))


def identifiers(pages):
    return [record.identifier for page in pages for record in page.records]


def failure(pages):
    (finding,) = [
        finding for page in pages for finding in page.findings if finding.level == "error"
    ]
    return finding.message


def test_a_second_run_takes_only_what_changed_and_keeps_our_ids(archive, museum, run, kept, counts):
    assert counts(run()) == {"added": 5}
    before = kept()
    museum.put("oai:museum:1", title="Jug")
    museum.put("oai:museum:9", title="Cup")
    museum.delete("oai:museum:2")
    assert counts(run()) == {"added": 1, "updated": 1, "deleted": 1, "unchanged": 3}
    changed, gone = kept()["oai:museum:1"], kept()["oai:museum:2"]
    assert (changed.id, changed.version) == (before["oai:museum:1"].id, 2)
    assert changed.terms == {"title": (("Jug", ""),)}
    assert changed.origins[0].base_url == museum.url
    assert (gone.id, gone.deleted, gone.received) == (before["oai:museum:2"].id, True, "")
    assert counts(run()) == {"unchanged": 6}
    assert [result.added for result in archive.harvest_reports("museum")] == [0, 1, 5]
    (source,) = archive.harvest_list()
    assert (source.title, source.records) == ("City Museum", 5)


def test_a_record_that_changes_behind_a_run_comes_with_the_next(museum, run, counts):
    def change_the_first_page(asked):
        if asked.get("resumptionToken", "").startswith("2|"):
            museum.put("oai:museum:0", title="Changed meanwhile")

    museum.meddle = change_the_first_page
    assert counts(run()) == {"added": 5}
    assert counts(run()) == {"updated": 1, "unchanged": 4}


def test_a_repository_of_days_is_asked_in_days(museum, run, counts, kept):
    museum.granularity = DAYS
    run()
    museum.put("oai:museum:0", title="Later that day")
    assert counts(run()) == {"updated": 1, "unchanged": 4}
    assert museum.lists[3]["from"] == "2019-12-29"
    assert kept()["oai:museum:3"].version == 1


def test_from_and_until_have_one_granularity_which_falls_back_to_days(museum):
    museum.fill(3)
    dates = {"from_date": "2020-01-01T00:02:00Z", "until_date": "2020-01-01"}
    assert identifiers(pages(museum, **dates)) == ["oai:museum:1", "oai:museum:2"]
    assert museum.lists[0]["until"] == "2020-01-01T23:59:59Z"
    museum.meddle = lambda asked: "T" in asked.get("from", "") and refusal("badArgument")
    assert len(identifiers(pages(museum, **dates))) == 3


def test_several_sets_are_one_source_and_a_move_between_them_deletes_nothing(
    archive, museum, counts, kept
):
    museum.put("both", sets=("a", "b"), title="Both")
    museum.put("only-b", sets=("b",), title="B")
    museum.put("other", sets=("c",), title="C")
    archive.harvest_add("museum", museum.url, sets=["a", "b"])
    assert counts(archive.harvest_run()[0]) == {"added": 2}
    museum.put("only-b", sets=("a",), title="B")
    left = response(deleted("only-b", museum.records["only-b"][0]))
    museum.meddle = lambda asked: asked.get("set") == "b" and left
    assert counts(archive.harvest_run()[0]) == {"updated": 1, "unchanged": 1}
    assert kept()["only-b"].sets == ("a",)


def test_a_run_that_was_stopped_goes_on_at_its_token(archive, museum, run, counts, monkeypatch):
    monkeypatch.setattr(harvester, "MOST_RECORDS", 2)

    def stop(progress):
        if progress.files == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(on_progress=stop)
    assert archive.harvest_list()[0].unfinished
    museum.put("oai:museum:0", title="Changed while it was stopped")
    museum.requests.clear()
    assert counts(run()) == {"added": 3}
    assert museum.lists[0] == {"verb": "ListRecords", "resumptionToken": "2|||"}
    assert counts(run()) == {"updated": 1, "unchanged": 4}


@pytest.mark.parametrize(
    "expired", [refusal("badResumptionToken"), (400, {}, refusal("badResumptionToken"))]
)
def test_an_expired_token_begins_the_list_again(museum, run, counts, expired):
    faults = [expired]
    museum.meddle = lambda asked: asked.get("resumptionToken") == "4|||" and faults and faults.pop()
    result = run()
    assert counts(result) == {"added": 5}
    assert [finding.code for finding in result.findings] == ["list-restarted"]


def test_tokens_that_always_expire_end_the_run(museum):
    museum.fill(3)
    museum.meddle = lambda asked: "resumptionToken" in asked and refusal("badResumptionToken")
    assert "tokens expire" in failure(pages(museum))
    assert len(museum.lists) == 8


@pytest.mark.parametrize(
    ("records", "is_token_new", "requests"),
    [([record("a", title="A")], False, 2), ([record("a", title="A")], True, 4), ([], True, 200)],
)
def test_a_loop_is_stopped(museum, records, is_token_new, requests):
    def loop(asked):
        token = f"token{len(museum.requests) * is_token_new}"
        return asked["verb"] == "ListRecords" and response(*records, token=token)

    museum.meddle = loop
    found = pages(museum)
    assert "loop" in failure(found)
    assert len(museum.lists) == requests
    assert (found[-1].position.token, found[-1].position.since) == ("", "")


def test_one_token_for_every_page_is_no_loop_while_the_records_are_new(museum):
    def answer(asked):
        number = len(museum.lists)
        return number and response(record(f"r{number}", title="A"), token="same" * (number < 6))

    museum.meddle = answer
    assert len(identifiers(pages(museum))) == 6


def test_retry_after_is_honoured_up_to_a_limit(museum):
    museum.fill(1)
    waits, busy = [], [(503, {"Retry-After": 7}, ""), (429, {"Retry-After": 9}, "")]
    museum.meddle = lambda asked: asked["verb"] == "ListRecords" and busy and busy.pop(0)
    assert identifiers(pages(museum, waits.append)) == ["oai:museum:0"]
    busy.append((503, {"Retry-After": "Fri, 01 Jan 2500 00:00:00 GMT"}, ""))
    assert "left alone" in failure(pages(museum, waits.append))
    assert waits == [7, 9]


def test_an_error_page_ends_the_run_and_loses_nothing(archive, museum, run, counts):
    museum.meddle = lambda asked: asked.get("resumptionToken") == "4|||" and ERROR_PAGE
    result = run()
    assert (result.outcome, result.ok, counts(result)) == ("failed", False, {"added": 4})
    assert 'web page ("Down for repairs")' in result.findings[0].message
    assert next(archive.harvest_reports()).findings == result.findings
    museum.meddle = lambda asked: None
    assert counts(run()) == {"added": 1}


def test_a_dead_endpoint_stops_no_other(archive, run, counts):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        archive.harvest_add("dead", f"http://127.0.0.1:{deaf.getsockname()[1]}/oai")
        dead, alive = archive.harvest_run()
    assert (dead.outcome, alive.outcome, counts(alive)) == ("failed", "passed", {"added": 5})


def test_a_real_list_is_followed_to_its_end(archive, museum, counts):
    folder = shared("corpus/records/oai-pmh/sickle")
    museum.meddle = lambda asked: (
        folder / asked.get("resumptionToken", "ListRecords.xml")
    ).read_bytes()
    archive.harvest_add("sample", museum.url)
    (result,) = archive.harvest_run()
    assert len(museum.lists) == 4
    assert (result.outcome, result.failed) == ("warning", 1)  # one record has no identifier
    assert archive.harvest_list()[0].since == "2013-02-27T09:10:56Z"


def test_a_full_run_deletes_what_vanished_but_only_after_a_whole_list(museum, run, counts):
    run()
    del museum.records["oai:museum:3"]
    museum.meddle = lambda asked: "resumptionToken" in asked and ERROR_PAGE
    assert counts(run(full=True)) == {"unchanged": 2}
    museum.meddle = lambda asked: refusal("noRecordsMatch")
    assert [finding.code for finding in run(full=True).findings] == ["nothing-deleted"]
    museum.meddle = lambda asked: None
    assert counts(run(full=True, dry_run=True)) == {"deleted": 1, "unchanged": 4}
    assert counts(run(full=True)) == {"deleted": 1, "unchanged": 4}


def test_a_restored_archive_contacts_nobody_until_it_is_told_to(
    archive, museum, run, counts, tmp_path, monkeypatch
):
    run()
    copy = Archive(shutil.move(archive.location, tmp_path / "restored"))
    monkeypatch.setenv("PRESERVE_CONFIG", str(tmp_path / "another machine"))
    museum.requests.clear()
    with pytest.raises(NotFoundError, match="no address"):
        copy.harvest_run("museum")
    assert (museum.requests, copy.harvest_list()[0].connected) == ([], False)
    copy.harvest_add("museum", museum.url)
    museum.put("oai:museum:9", title="Cup")
    assert counts(copy.harvest_run()[0]) == {"added": 1, "unchanged": 5}


def test_a_password_and_a_key_are_sent_and_never_kept_or_shown(archive, museum, tmp_path):
    museum.fill(3)
    quoting = refusal("badArgument").replace("No.", "What is key=s3cret?")
    url = museum.url.replace("//", "//anna:s3cret@") + "?key=s3cret&verb=Identify"
    museum.meddle = lambda asked: "resumptionToken" in asked and (403, {}, quoting)
    told = [archive.harvest_add("museum", url), archive.harvest_run(), archive.harvest_list()]
    assert museum.authorization == "Basic YW5uYTpzM2NyZXQ="
    assert museum.lists[0]["key"] == "s3cret"
    assert "What is key=" in repr(told) and "s3cret" not in repr(told)
    files = [file for file in (tmp_path / "archive").rglob("*") if file.is_file()]
    assert not [file for file in files if b"s3cret" in file.read_bytes()]


def test_removing_deletes_the_records_and_adding_again_brings_back_the_same_ids(
    archive, museum, run, kept, counts
):
    run()
    ids = {record.id for record in kept().values()}
    with pytest.raises(CancelledError):
        archive.harvest_remove("museum", confirm=lambda text: "5 records" not in text)
    assert counts(archive.harvest_remove("museum")) == {"deleted": 5}
    assert archive.harvest_list() == [] and all(record.deleted for record in kept().values())
    archive.harvest_add("museum", museum.url)
    assert counts(run()) == {"added": 5}
    assert {record.id for record in kept().values()} == ids


def test_a_run_stops_if_its_source_is_removed_meanwhile(archive, museum, run, kept):
    def remove(asked):
        if asked.get("resumptionToken") == "4|||":
            archive.harvest_remove("museum")

    museum.meddle = remove
    assert "removed" in run().findings[0].message
    assert kept() == {}


def test_a_private_source_stays_private_when_it_is_added_again(archive, museum):
    archive.harvest_add("museum", museum.url, private=True, title="Ours")
    again = archive.harvest_add("museum", museum.url, every="6h")
    assert (again.private, again.title, again.every) == (True, "Ours", 6 * 3600)


def test_changed_steps_are_run_on_what_was_received(archive, museum, run, kept, counts, tmp_path):
    def add(word):
        (sheet := tmp_path / "own.xsl").write_text(
            '<stylesheet xmlns="http://www.w3.org/1999/XSL/Transform" version="1.0">'
            '<template match="/*"><copy><element name="title" '
            f'namespace="http://purl.org/dc/elements/1.1/">{word} <value-of select="*"/></element>'
            "</copy></template></stylesheet>"
        )
        archive.harvest_add("museum", museum.url, steps=[f"transform '{sheet}'"])
        return sheet

    run()
    add("Greek")
    museum.requests.clear()
    assert (counts(run(rerun_steps=True)), museum.requests) == ({"updated": 5}, [])
    assert counts(run(full=True)) == {"unchanged": 5}
    sheet = add("Roman")
    assert counts(run(full=True)) == {"updated": 5}
    vase = kept()["oai:museum:0"]
    assert vase.terms["title"][0].text == "Roman Vase 0" and "Roman" not in vase.received
    assert (vase.tools[0].name, vase.origins[0].altered) == ("own", True)
    sheet.unlink()
    assert run().outcome == next(archive.harvest_reports()).outcome == "failed"


@pytest.mark.parametrize(
    "wrong",
    [
        {"name": "two words"},
        {"url": "ftp://museum.example"},
        {"url": "https://museum.example/oai?verb=ListRecords&set=a"},
        {"sets": ["a b"]},
        {"from_date": "31/01/2024"},
        {"from_date": "2024-02-01", "until_date": "2024-01-01"},
        {"every": "0d"},
        {"steps": ["transform absent.xsl"]},
    ],
)
def test_a_wrong_source_is_refused_and_makes_no_archive(archive, tmp_path, wrong):
    with pytest.raises((UsageError, InputError)):
        archive.harvest_add(**{"name": "museum", "url": "https://museum.example/oai"} | wrong)
    assert not (tmp_path / "archive").exists()


def test_a_set_that_gives_nothing_is_named_but_a_quiet_one_is_not(archive, museum):
    museum.put("oai:museum:1", sets=["coins"], title="Stater")
    archive.harvest_add("museum", museum.url, sets=["coins", "vasse"])
    (first,) = archive.harvest_run()
    assert (first.added, first.ok) == (1, True)
    assert [(finding.code, finding.path) for finding in first.findings] == [("empty-set", "vasse")]
    assert archive.harvest_run()[0].findings == []


@pytest.mark.parametrize("locked", ["http://anna:s3cret@{}", "http://{}?key=s3cret"])
def test_a_source_with_a_password_is_private_until_someone_says_otherwise(archive, locked):
    def is_private(address, **options):
        return archive.harvest_add("museum", address, **options).private

    url, moved = (locked.format(f"{host}.example/oai") for host in ("museum", "other"))
    assert is_private(url) and is_private(url)
    assert not is_private(url, private=False) and not is_private(url.replace("s3cret", "new"))
    assert is_private(moved)
    assert not is_private("http://other.example/oai", private=False)
    assert is_private(moved)


@pytest.mark.parametrize("first", ["serve", "harvest"])
def test_a_source_that_release_0_1_added_with_a_password_becomes_private(archive, museum, first):
    museum.fill(2)
    archive.harvest_add("museum", museum.url)
    archive.harvest_run()
    file = Path(os.environ["PRESERVE_CONFIG"], "harvests.json")
    file.write_text(file.read_text().replace("//", "//anna:s3cret@"))  # as that release left it
    if first == "harvest":
        assert "kept-private" in [finding.code for finding in archive.harvest_run()[0].findings]
    with Website(archive) as web:
        listed = web.client().get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text
    assert listed.count('status="deleted"') == 2 and "<metadata>" not in listed
    archive.harvest_add("museum", museum.url.replace("//", "//anna:s3cret@"), private=False)
    archive.harvest_run()
    assert not archive.harvest_list()[0].private


def edit_unlisted(museum, name, **terms):
    """Edit a record as DSpace does. Only the batch that this returns puts it in the lists."""
    listed = dict(museum.records)
    museum.put(name, **terms)
    edited, museum.records = museum.records, listed
    return lambda: museum.records.update(edited)


@pytest.fixture
def next_month(monkeypatch):
    def turn():
        later = clock.stamp(datetime.now(UTC) + timedelta(days=32))
        monkeypatch.setattr(
            "preserve.exchange.harvest.run.clock", SimpleNamespace(now=lambda: later)
        )

    return turn


def test_a_record_that_is_listed_two_days_after_its_date_is_not_missed(museum, run, kept):
    museum.tick(days=10)
    run()
    batch = edit_unlisted(museum, "oai:museum:1", title="Jug")
    museum.tick(days=2)
    assert run().updated == 0
    batch()
    assert run().updated == 1
    assert kept()["oai:museum:1"].terms == {"title": (("Jug", ""),)}


def test_a_months_first_run_finds_what_no_date_told_of(museum, run, counts, next_month, take):
    run()
    assert take(record("oai:elsewhere:1", title="From a file"), name="museum").added == 1
    batch = edit_unlisted(museum, "oai:museum:1", title="Jug")
    museum.tick(days=10)
    run()
    batch()
    del museum.records["oai:museum:2"]
    assert counts(run()) == {}
    next_month()
    assert counts(run()) == {"updated": 1, "deleted": 1, "unchanged": 3}


def test_a_list_that_is_being_rebuilt_deletes_nothing_unasked(museum, run, next_month):
    run()
    museum.records = dict(list(museum.records.items())[:2])
    next_month()
    result = run()
    assert (result.deleted, result.outcome) == (0, "warning")
    assert "3 records are no longer" in result.findings[0].message
    assert run(full=True).deleted == 3
