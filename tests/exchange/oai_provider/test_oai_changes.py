"""What a harvester learns of changes, and what it does not."""

from pathlib import Path

from msgspec.structs import replace

from preserve.index.cache import cache_root
from preserve.log.writer import Writer
from preserve.model.harvested import HarvestSource
from preserve.web.services.indexes import has_published
from tests.support.judges.oai import at
from tests.support.oai_client import Client, commit, error_of, harvested, headers

NOON = "2031-03-01T12:00:00Z"


def next_from(client):
    return at(client.ask("ListIdentifiers", metadataPrefix="oai_dc"), "string(o:responseDate)")


def test_private_work_moves_no_datestamp(web, archive, staging, held_clock, stock):
    (id_,) = stock("A/1.txt")
    client = Client(web)
    held_clock.move(hours=1)
    staging.put("A/1.txt", "A new version, which is not published.")
    staging.put("A/2.txt")
    archive.ingest(staging, root=staging, accept_changes=True)
    archive.edit("A", set={"title": "Not inherited"})
    archive.create_group("Private", [id_, "A/2.txt"])
    archive.audit()
    assert client.listed() == {id_: NOON}
    edited = held_clock.move(hours=1)
    archive.edit("A", set={"rights": "Inherited"})
    assert client.listed() == {id_: edited}


def test_each_way_of_ceasing_to_be_public_is_a_lasting_deletion(web, archive, held_clock, stock):
    ids = stock("A/1.txt", "A/2.txt", "A/3.txt", "B/4.txt")
    dropped, hidden = harvested(), harvested("shy")
    commit(archive, HarvestSource("museum"), HarvestSource("shy"), dropped, hidden)
    then = held_clock.move(hours=1)
    archive.unpublish(ids[0])
    archive.restrict(ids[1], reason="Asked")
    archive.withdraw(ids[2], reason="Asked")
    archive.purge("B", reason="Asked")
    commit(archive, replace(dropped, deleted=True), HarvestSource("shy", private=True))
    held_clock.move(days=4000)
    client = Client(web)
    assert client.listed() == dict.fromkeys((*ids, dropped.id, hidden.id), f"deleted {then}")
    assert headers(client.record(ids[3])) == [(ids[3], f"deleted {then}")]
    assert client.listed(set="items:B", from_=then) == {ids[3]: f"deleted {then}"}
    assert not at(client.ask("ListRecords", metadataPrefix="edm"), "//o:setSpec | //o:metadata")


def test_what_was_published_only_under_a_restriction_is_never_listed(web, archive, staging):
    staging.put("A/1.txt")
    staging.put("A/2.txt")
    archive.ingest(staging, root=staging)
    archive.restrict("A", reason="Asked")
    archive.publish("A")
    archive.unpublish("A/1.txt")
    archive.purge("A/2.txt", reason="Asked")
    assert Client(web).listed() == {}


def test_a_purged_edit_is_told_to_those_who_may_hold_it(web, archive, held_clock, stock):
    (id_,) = stock("A/1.txt")
    for subject in (id_, "A"):
        held_clock.move(hours=1)
        archive.edit(subject, set={"rights": "A slip"})
        slip = archive.status().entries
        archive.undo(slip)
        purged = held_clock.move(hours=1)
        archive.purge(run=slip, reason="A slip")
        assert Client(web).listed() == {id_: purged}


def test_the_end_of_an_embargo_reaches_an_incremental_harvester(web, archive, held_clock, stock):
    barred, _ = stock("A/b/1.txt", "A/2.txt")
    archive.restrict("A/b", reason="Embargo", until="2031-03-03")
    client = Client(web)
    held_clock.move(days=2, hours=11, minutes=59, seconds=59)
    since = next_from(client)
    assert client.listed(from_=since) == {}
    held_clock.move(days=30)
    assert client.listed(from_=since) == {barred: "2031-03-04T00:00:00Z"}
    held_clock.move(days=-30)  # the clock had been wrong
    assert client.listed()[barred] == f"deleted {NOON}"


def test_an_item_that_leaves_a_set_is_deleted_from_that_set_alone(web, archive, held_clock, stock):
    moving, _ = stock("A/b/1.txt", "A/c/2.txt")
    client = Client(web)
    moved = held_clock.move(hours=1)
    archive.move(moving, "A/c/1.txt")
    assert client.listed(set="items:A:b", from_=moved) == {moving: f"deleted {moved}"}
    for spec in ("items:A:c", "items:A"):
        assert client.listed(set=spec, from_=moved) == {moving: moved}
    assert at(client.record(moving), "//o:setSpec/text()") == ["items", "items:A", "items:A:c"]


def test_a_harvest_while_the_archive_changes_loses_and_repeats_nothing(
    web, archive, staging, held_clock, stock
):
    ids = sorted(stock(*(f"A/{number}.txt" for number in range(6))))
    client, seen, dates = Client(web, page_size=2), [], set()
    began = held_clock.move(hours=1)
    for page in client.pages("ListRecords", metadataPrefix="oai_dc"):
        seen += headers(page)
        dates.add(at(page, "string(o:responseDate)"))
        held_clock.move(minutes=1)
        if len(seen) == 2:
            stock("B/1.txt", "B/2.txt", "B/3.txt")
            archive.unpublish(ids[0])
            archive.unpublish(ids[4])
            for id_ in (ids[1], ids[5]):
                archive.edit(id_, set={"title": "Changed"})
    assert len(seen) == len(dict(seen))
    assert dict(seen).keys() >= set(ids)
    assert dates == {began}
    assert dict(seen) != client.listed() == dict(seen) | client.listed(from_=began)


def test_a_commit_that_is_dated_but_not_yet_visible_is_not_missed(
    web, archive, held_clock, stock, monkeypatch
):
    (id_,) = stock("A/1.txt")
    client, publish, told = Client(web), Writer._publish, []

    def stalling(*arguments):
        held_clock.move(hours=1)
        told.append((next_from(client), client.listed()))
        return publish(*arguments)

    dated = held_clock.move(hours=1)
    monkeypatch.setattr(Writer, "_publish", stalling)
    archive.edit(id_, set={"title": "Slow"})
    ((since, listed),) = told
    assert listed == {id_: NOON}
    assert client.listed(from_=since) == {id_: dated}
    assert next_from(client) == held_clock.move()  # with no writer at work, it is the present


def test_a_writer_whose_clock_is_behind_is_allowed_for(web, archive, held_clock, stock):
    (id_,) = stock("A/1.txt")
    client = Client(web, clock_slack=60)
    held_clock.move(hours=1)
    since = next_from(client)
    dated = held_clock.move(seconds=-60)
    archive.edit(id_, set={"title": "From another machine"})
    assert client.listed(from_=since) == {id_: dated}


def test_a_damaged_register_is_made_again(web, stock):
    stock("A/1.txt")
    client = Client(web)
    before = client.listed()
    (file,) = Path(cache_root()).rglob("*register*")
    file.write_bytes(b"spoilt" * 2000)
    assert client.listed() == before != {}


def test_a_damaged_log_is_refused_and_not_taken_for_deletions(web, archive, stock, monkeypatch):
    stock("A/1.txt")
    client = Client(web)
    for changes in Path(archive.location).glob("changes/*/*/data/changes.jsonl"):
        if b'"publication"' in (sound := changes.read_bytes()):
            break
    changes.chmod(0o644)
    changes.write_bytes(b"spoilt")
    monkeypatch.setenv("PRESERVE_CACHE", f"{cache_root()}-new")
    assert client.http.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").status_code == 503
    assert not has_published(archive)
    changes.write_bytes(sound)
    assert error_of(client.ask("ListRecords", metadataPrefix="oai_dc")) == ""
