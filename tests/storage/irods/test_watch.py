"""`watch` on a collection. The stand-in marks uploads; test_rules_installed.py has real rules."""

import time

import pytest
from irods.meta import iRODSMeta
from irods.models import DataObject

from preserve.ingest.watch import loop, retries
from preserve.storage.irods.account import icommands_account
from preserve.storage.irods.login import disconnect, sign_in
from tests.ingest.watch.running import Watches, codes_of, once, states, until
from tests.storage.irods.fake_server import BEING_WRITTEN, GOOD, STALE
from tests.storage.irods.scratch import write_environment
from tests.storage.irods.test_staging import ODD_NAMES
from tests.storage.irods.uploading import MarkingServer, accounts_of, outcome, upload
from tests.storage.irods.wire import Refuse
from tests.support.faults import Interrupted, Stopped, through
from tests.support.trees import assert_sound, counts, forget_cache, only, paths_in

NEVER = 3600  # between sweeps, so that only a mark can bring a file in


@pytest.fixture
def stand_in_class():
    return MarkingServer


@pytest.fixture
def watches(archive, stand_in):
    with Watches() as started:
        yield started


@pytest.fixture
def bob(stand_in, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        for name, file in write_environment(tmp_path / "bob", stand_in, "bob").items():
            patch.setenv(name, file)
        session = sign_in(icommands_account())
    yield session
    disconnect(session)


def started(watches, archive, staging):
    """A watch that has done its first sweep."""
    staging.put("first.txt", b"first")
    staging.server.age()
    running = watches.start(archive, staging.address, sweep=NEVER)
    running.next_batch()
    return running


def test_each_marked_upload_is_archived_in_its_uploaders_name(on_stand_in, archive, watches, bob):
    running = started(watches, archive, on_stand_in)
    on_stand_in.put("A/hers.txt", b"alice's")
    on_stand_in.add_avu("A/hers.txt", "note", "mine")
    upload(bob, f"{on_stand_in.path}/A/his.txt", b"bob's own")
    upload(bob, f"{on_stand_in.path}/first.txt", b"bob's edit")
    on_stand_in.put("A/.DS_Store", b"x")
    names = ("A/hers.txt", "A/his.txt", "first.txt")
    until(lambda: all("item" in outcome(on_stand_in, name) for name in names[:2]))
    until(lambda: len(archive.show("first.txt").versions) == 2)
    assert [list(archive.history(name))[-1].agent for name in names] == ["alice", "bob", "bob"]
    for name in names:
        told = {"status": "archived", "item": archive.show(name).id}
        until(lambda name=name, told=told: outcome(on_stand_in, name) == told)
    until(lambda: outcome(on_stand_in, "A/.DS_Store")["status"] == "skipped")
    assert ("note", "mine", "") in on_stand_in.avus("A/hers.txt")
    running.stop()
    assert counts(archive.ingest(on_stand_in.address)) == {"unchanged": 3, "skipped": 1}
    assert_sound(archive)


@pytest.mark.parametrize("marked", ["bob", "director", "alice"])
def test_the_owner_and_the_watcher_are_recorded_whatever_the_mark_says(
    on_stand_in, archive, bob, marked
):
    path = f"{on_stand_in.path}/A/report.txt"
    upload(bob, sent := f"{path}.draft" if marked == "alice" else path, b"bob's own")
    if marked == "alice":
        on_stand_in.session.data_objects.move(sent, path)
    elif marked == "director":
        bob.metadata.set(DataObject, path, iRODSMeta("preserve:status", "waiting", "director 1"))
    (batch,) = once(archive, on_stand_in.address, message="Inbox.")
    assert accounts_of(archive, "A/report.txt") == {marked, "bob", "alice"}
    (entry,) = archive.history("A/report.txt")
    if marked == "bob":
        assert "uploader-differs" not in codes_of([batch]) and entry.message == "Inbox."
    else:
        said = f"Marked as sent by {marked}, but in iRODS it belongs to bob."
        finding = only(batch, "uploader-differs")
        assert finding.path == "A/report.txt" and finding.message.startswith(said)
        assert entry.message == f"Inbox. {said}"
    assert_sound(archive)


def test_they_are_also_recorded_under_an_agent_that_was_given(on_stand_in, archive, bob):
    upload(bob, f"{on_stand_in.path}/A/watched.txt", b"first")
    assert "uploader-differs" not in codes_of(once(archive, on_stand_in.address, agent="Desk"))
    upload(bob, f"{on_stand_in.path}/A/ingested.txt", b"second")
    archive.ingest(on_stand_in.address, agent="Desk")
    for path in ("A/watched.txt", "A/ingested.txt"):
        assert accounts_of(archive, path) == {"Desk", "bob", "alice"}


def test_a_mark_has_only_its_own_folder_listed_and_only_its_file_read(
    on_stand_in, archive, watches
):
    for name in ("A/x/old.txt", "A/y/other.txt"):
        on_stand_in.put(name, name.encode())
    running = started(watches, archive, on_stand_in)
    server = on_stand_in.server
    server.reads.clear()
    server.fires_on.clear()
    on_stand_in.put("A/y/unmarked.txt", b"no rule fired")
    server.fires_on.add("landed")
    on_stand_in.put("A/x/new.txt", b"new")
    assert states([running.next_batch()]) == {"A/x/new.txt": "archived"}
    assert running.stop() == [] and server.reads == ["new.txt"]


def test_a_folder_that_is_moved_in_is_taken_whole_and_unmarked(on_stand_in, archive, watches, bob):
    upload(bob, "/standIn/home/bob/trip/deep/a.txt", b"a")
    upload(bob, "/standIn/home/bob/trip/b.txt", b"bb")
    running = started(watches, archive, on_stand_in)
    bob.collections.move("/standIn/home/bob/trip", f"{on_stand_in.path}/trip")
    batch = running.next_batch()
    assert (batch.added, batch.agent) == (2, "bob")
    until(lambda: outcome(on_stand_in, "trip") == {})
    bob.collections.move(f"{on_stand_in.path}/trip/deep", f"{on_stand_in.path}/trip/deeper")
    assert counts(running.next_batch()) == {"moved": 1}


def test_with_no_rules_a_sweep_finds_uploads_and_the_owner_is_the_agent(scratch, archive):
    if scratch.server:
        scratch.server.fires_on.clear()
    scratch.put("A/a.txt", b"first")
    (batch,) = once(archive, scratch.address)
    assert batch.agent == scratch.account.environment.user_name
    assert outcome(scratch, "A/a.txt") == {"status": "archived", "item": batch.files[0].item}
    assert once(archive, scratch.address) == []
    scratch.put("A/a.txt", b"later")
    assert counts(once(archive, scratch.address)[0]) == {"changed": 1}
    scratch.put("A/a.txt", b"first")
    assert states(once(archive, scratch.address)) == {"A/a.txt": "held"}
    assert outcome(scratch, "A/a.txt")["reason"].startswith("older-version: Held back.")
    archive.ingest(scratch.address, accept_changes=True)
    assert once(archive, scratch.address) == []
    assert outcome(scratch, "A/a.txt") == {"status": "archived", "item": batch.files[0].item}


def test_odd_names_are_told_their_outcomes(on_stand_in, archive):
    for name in ODD_NAMES:
        upload(on_stand_in.session, f"{on_stand_in.path}/{name[:99]} folder/{name}", name.encode())
    (batch,) = once(archive, on_stand_in.address)
    assert batch.added == len(ODD_NAMES)
    for name in ODD_NAMES:
        avus = on_stand_in.server.find(f"{on_stand_in.path}/{name[:99]} folder/{name}").avus
        assert {value for key, value, _ in avus if key == "preserve:status"} == {"archived"}


def test_an_upload_in_mid_ingest_keeps_its_mark_and_becomes_the_next_version(on_stand_in, archive):
    on_stand_in.put("A/zero.txt", b"0")
    once(archive, on_stand_in.address)
    on_stand_in.put("A/a.txt", b"first")
    again = Interrupted(archive.location, lambda: on_stand_in.put("A/a.txt", b"later"))
    assert states(once(through(archive, again), on_stand_in.address)) == {"A/a.txt": "archived"}
    assert outcome(on_stand_in, "A/a.txt") == {"status": "waiting"}
    assert counts(once(archive, on_stand_in.address)[0]) == {"changed": 1}
    assert outcome(on_stand_in, "A/a.txt")["status"] == "archived"


def test_an_upload_that_is_given_its_old_time_is_still_read(on_stand_in, archive):
    (replica,) = on_stand_in.server.find(on_stand_in.put("a.txt", b"first")).replicas
    on_stand_in.server.age()
    old = replica.modified
    once(archive, on_stand_in.address)
    on_stand_in.put("a.txt", b"later")
    replica.modified = old
    assert counts(once(archive, on_stand_in.address)[0]) == {"changed": 1}


def test_a_stop_between_the_commit_and_the_outcome_heals(on_stand_in, archive, monkeypatch):
    on_stand_in.put("A/a.txt", b"a")

    def die(*_):
        raise Stopped

    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr("preserve.ingest.watch.irods_inbox.write_outcome", die)
        once(archive, on_stand_in.address)
    assert outcome(on_stand_in, "A/a.txt") == {"status": "waiting"}
    forget_cache()
    on_stand_in.server.reads.clear()
    assert once(archive, on_stand_in.address) == [] and on_stand_in.server.reads == []
    assert outcome(on_stand_in, "A/a.txt")["item"] == archive.show("A/a.txt").id


def test_an_open_upload_waits_and_a_broken_one_is_told_so(on_stand_in, archive):
    (replica,) = on_stand_in.server.find(on_stand_in.put("A/a.txt", b"half")).replicas
    on_stand_in.server.age()
    replica.status = BEING_WRITTEN
    assert codes_of(once(archive, on_stand_in.address)) == ["uploading"]
    replica.status = STALE
    assert states(once(archive, on_stand_in.address)) == {"A/a.txt": "failed"}
    assert "Upload it again" in outcome(on_stand_in, "A/a.txt")["reason"]
    replica.status = GOOD
    assert states(once(archive, on_stand_in.address)) == {"A/a.txt": "archived"}
    assert "reason" not in outcome(on_stand_in, "A/a.txt")


def test_a_file_that_fails_and_cannot_be_told_is_not_tried_in_a_loop(on_stand_in, archive, watches):
    running, server = started(watches, archive, on_stand_in), on_stand_in.server
    tries = []

    def refuse(name, request):
        is_read = name == "data_obj_open" and not int(request["openFlags"]) & 3
        if is_read or name == "atomic_apply_metadata_operations":
            tries.append(name)
            raise Refuse(-818000)

    server.before = refuse
    on_stand_in.put("A/closed.txt", b"private")
    results = [running.next(), running.next()]
    assert codes_of(results) == ["outcome-unwritten", "unreadable"]
    polls = len(server.calls)
    until(lambda: len(server.calls) > polls + 6)
    assert running.stop() == [] and len(tries) == 2


def test_the_server_going_away_only_pauses_it(on_stand_in, archive, watches, monkeypatch):
    monkeypatch.setenv("PRESERVE_IRODS_PATIENCE", "0")
    monkeypatch.setattr(loop, "_FIRST_PAUSE", 0.05)
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0.1)
    running, server = started(watches, archive, on_stand_in), on_stand_in.server
    server.before = lambda name, _: name == "data_obj_read" and server.stop()
    on_stand_in.put("A/a.txt", b"a")
    until(lambda: "watch-paused" in codes_of([running.next()]))
    server.before = lambda *_: None
    time.sleep(0.1)
    server.start()
    until(lambda: states([running.next()]) == {"A/a.txt": "archived"})
    assert paths_in(archive) == ["A/a.txt", "first.txt"]
    assert_sound(archive)


def test_a_mark_that_was_set_by_hand_works(on_stand_in, archive, watches):
    running = started(watches, archive, on_stand_in)
    on_stand_in.server.fires_on.clear()
    on_stand_in.put("A/a.txt", b"a")
    on_stand_in.add_avu("A/a.txt", "preserve:status", "waiting")
    assert running.next_batch().agent == "alice"
    assert outcome(on_stand_in, "A/a.txt")["status"] == "archived"
