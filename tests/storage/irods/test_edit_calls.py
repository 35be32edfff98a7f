"""One change asks the server little, and still sees all that others do meanwhile."""

import pytest
from irods.connection import Connection

from preserve import DamageError, ReadOnlyError
from preserve.commit.run import Run
from preserve.log.entries import entry_name
from preserve.log.location import Location, read_location, write_location
from preserve.log.writer import Writer
from preserve.storage import open_storage
from preserve.storage.irods import change_storage
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.zone import zone_at
from tests.conftest import QuickArchive
from tests.storage.irods import faults
from tests.storage.irods.test_avus import assert_in_step
from tests.storage.irods.wire import Refuse

A, B = "PZ/study/notes/a.txt", "QQ/study/notes/b.txt"


@pytest.fixture
def archive(scratch, staging, monkeypatch):
    monkeypatch.setattr(change_storage, "_TRUSTED_SECONDS", 3600)
    staging.put(A)
    staging.put(B)
    made = QuickArchive(f"{scratch.address}/archive")
    made.ingest(staging)
    return made


def before(monkeypatch, owner, method, act):
    original, turns = getattr(owner, method), [act]

    def later(*arguments):
        if turns:
            turns.pop()()
        return original(*arguments)

    monkeypatch.setattr(owner, method, later)


def test_an_edit_takes_under_30_calls_with_its_sign_in(scratch, archive, monkeypatch):
    send, sent = Connection.send, []
    monkeypatch.setattr(Connection, "send", lambda *call: sent.append(call[1]) or send(*call))
    for title in ("First", "Second"):
        zone_at(parse_address(scratch.address)).close()
        sent.clear()
        archive.edit(A, set={"title": title})
        assert 10 < sum(message.msg_type == "RODS_API_REQ" for message in sent) < 30
    assert_in_step(scratch, archive)
    assert archive.audit().findings == []


@pytest.mark.parametrize("is_same_machine", [False, True])
@pytest.mark.parametrize(
    "moment", [(Run, "tidy"), (Writer, "seal"), (Writer, "_publish")], ids=lambda m: m[1]
)
def test_a_rivals_edit_is_kept_whenever_it_comes(
    scratch, archive, monkeypatch, tmp_path, moment, is_same_machine
):
    def rival():
        with monkeypatch.context() as patch:
            for name in () if is_same_machine else ("PRESERVE_CACHE", "PRESERVE_DATA"):
                patch.setenv(name, str(tmp_path / name))
            archive.edit(A, add={"subject": "theirs"})

    before(monkeypatch, *moment, rival)
    archive.edit(A, add={"subject": "ours"})
    assert archive.show(A).metadata["subject"][:2] == ["theirs", "ours"]
    assert_in_step(scratch, archive)


def test_a_copy_that_ceases_to_be_the_primary_in_mid_edit_commits_nothing(archive, monkeypatch):
    storage, head = open_storage(archive.location), archive.status().head
    demoted = Location(read_location(storage).id, "replica")
    before(monkeypatch, Writer, "seal", lambda: write_location(storage, demoted))
    with pytest.raises(ReadOnlyError):
        archive.edit(A, set={"title": "Too late"})
    assert archive.status().head == head


def test_rot_in_the_last_entry_stops_an_edit(scratch, archive):
    (last,) = archive.edit(A, set={"title": "Sound"}).entries
    faults.rot(scratch, f"archive/{entry_name(last)}")
    with pytest.raises(DamageError):
        archive.edit(A, set={"title": "On a damaged log"})


def test_a_zone_that_forbids_bulk_puts_is_asked_once(on_stand_in, staging):
    asked = []

    def refuse(call, request):
        if call == "bulk_data_obj_put":
            asked.append(call)
            raise Refuse(-169000)

    on_stand_in.server.before = refuse
    staging.put(A)
    (archive := QuickArchive(f"{on_stand_in.address}/archive")).ingest(staging)
    for title in ("First", "Second"):
        archive.edit(A, set={"title": title})
    assert len(asked) == 1 and archive.audit().findings == []
