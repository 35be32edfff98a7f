"""Large files, and connections that break."""

import hashlib
import random

import pytest

from preserve import StorageError
from preserve.access.downloads import read_range
from preserve.access.scoped_view import Download
from preserve.storage import open_storage
from preserve.storage.irods import objects, reading, work_collection, writing
from preserve.storage.irods.handles import ReplicaHandle
from preserve.storage.protocol import NameTakenError, read_whole
from tests.storage.irods import faults
from tests.storage.irods.wire import HangUp, Refuse, pack

BLOCK = 50_000
LARGE = random.Random(1).randbytes(12 * BLOCK + 7)


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    for module in (reading, writing):
        monkeypatch.setattr(module, "BLOCK_BYTES", BLOCK)
    monkeypatch.setattr(writing, "PARALLEL_FROM", 3 * BLOCK)
    monkeypatch.setattr(work_collection, "_CLAIM_SECONDS", 0.2)


@pytest.fixture
def storage(scratch):
    made = open_storage(scratch.address)
    made.publish("first", b"")
    return made


def once_only(content):
    return (content[start : start + 7001] for start in range(0, len(content), 7001))


def assert_holds(storage, name, content):
    storage.verify(name, hashlib.sha256(content).hexdigest())
    assert read_whole(storage, name) == content


@pytest.mark.parametrize("size", [BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK, len(LARGE)])
def test_any_size_arrives_whole(storage, size):
    assert storage.write("f", once_only(LARGE[:size])).size == size
    assert_holds(storage, "f", LARGE[:size])


@pytest.mark.parametrize("replicas", [1, 2])
def test_the_end_of_a_file_is_read_without_the_rest(storage, scratch, monkeypatch, replicas):
    written, moved, read = storage.write("f", [LARGE]), [], ReplicaHandle.read
    if replicas == 2:
        faults.add_replica(scratch, "f")
    monkeypatch.setattr(ReplicaHandle, "read", lambda *call: moved.append(read(*call)) or moved[-1])
    download = Download("", "f", "f", written.size, written.sha256, "", True)
    chunks = read_range(storage, download, written.size - 1024, written.size, resumes=False)
    assert b"".join(chunks) == b"".join(moved) == LARGE[-1024:]


@pytest.mark.parametrize(("call", "file"), [("coll_create", "a/b/f"), ("data_obj_put", "a/f")])
def test_a_refusal_that_a_race_for_the_parent_causes_is_not_believed(on_stand_in, call, file):
    on_stand_in.put("a/by a rival")
    refusals = [Refuse(-818000)]

    def refuse(name, request):
        if name == call and refusals:
            raise refusals.pop()

    storage, on_stand_in.server.before = open_storage(on_stand_in.address), refuse
    storage.write(file, [b"whole"])
    assert (refusals, read_whole(storage, file)) == ([], b"whole")
    refusals += [Refuse(-818000)] * 2
    with pytest.raises(StorageError, match="no permission"):
        storage.write("c/d/f", [b"whole"])


def test_a_large_file_goes_over_several_connections(on_stand_in):
    writers = set()
    on_stand_in.server.before = lambda call, asked: asked.data and writers.add(asked.agent)
    open_storage(on_stand_in.address).write("f", once_only(LARGE))
    assert len(writers) == 4


@pytest.mark.parametrize("answer_lost", [False, True])
@pytest.mark.parametrize(
    ("call", "at", "size"),
    [
        ("DATA_OBJ_PUT_AN", (1,), 9),
        ("DATA_OBJ_OPEN_AN", (1,), None),
        ("DATA_OBJ_OPEN_AN", (3,), None),
        ("DATA_OBJ_WRITE_AN", (2, 8), None),
        ("REPLICA_CLOSE_APN", (1,), None),
        ("DATA_OBJ_CLOSE_AN", (1,), None),
    ],
)
def test_an_upload_outlives_a_broken_connection(storage, monkeypatch, call, at, size, answer_lost):
    cuts = faults.break_connection(monkeypatch, call, at=at, answer_lost=answer_lost)
    storage.write("f", once_only(LARGE[:size]))
    assert len(cuts) == len(at)
    assert_holds(storage, "f", LARGE[:size])
    assert storage.files_below(".preserve-work") == {}


@pytest.mark.parametrize("answer_lost", [False, True])
@pytest.mark.parametrize("call", ["COLL_CREATE_AN", "DATA_OBJ_RENAME_AN", "RM_COLL_AN"])
def test_publishing_outlives_a_broken_connection(storage, monkeypatch, call, answer_lost):
    cuts = faults.break_connection(monkeypatch, call, answer_lost=answer_lost)
    storage.publish("entry", b"mine")
    assert cuts and read_whole(storage, "entry") == b"mine"


def test_a_loser_whose_connection_breaks_still_loses(storage, monkeypatch):
    faults.break_connection(monkeypatch, "DATA_OBJ_RENAME_AN", answer_lost=True)
    with pytest.raises(NameTakenError):
        storage.publish("first", b"mine")
    assert storage.files_below(".preserve-work") == {}


def test_a_download_goes_on_where_it_was(storage, monkeypatch):
    storage.write("f", [LARGE])
    cuts = faults.break_connection(monkeypatch, "DATA_OBJ_READ_AN", at=(3, 9))
    assert read_whole(storage, "f") == LARGE and len(cuts) == 2


def test_a_server_that_hangs_up_in_mid_answer_is_noticed(on_stand_in):
    storage = open_storage(on_stand_in.address)
    storage.write("f", [LARGE])

    def cut_short(call, request):
        if call == "data_obj_read":
            on_stand_in.server.before = lambda call, request: None
            link = request.agent.link
            header = pack("MsgHeader_PI", type="R", msgLen=0, errorLen=0, bsLen=9, intInfo=9)
            link.sendall(len(header).to_bytes(4) + header.encode() + b"half")
            raise HangUp

    on_stand_in.server.before = cut_short
    assert read_whole(storage, "f") == LARGE


@pytest.mark.parametrize("error", [OSError(5, "the source"), KeyError(-1)])
def test_a_failing_source_never_leaves_a_good_replica(storage, scratch, error):
    def chunks():
        yield LARGE
        raise error

    with pytest.raises(type(error)):
        storage.write("f", chunks())
    left = objects.replicas_once_unlocked(storage._zone, f"{scratch.path}/f")
    assert [replica.status for replica in left] == [objects.STALE]


def test_a_server_killed_in_mid_upload_costs_only_that_try(on_stand_in, monkeypatch):
    monkeypatch.setattr(objects, "UNLOCK_SECONDS", 0.1)
    storage, server = open_storage(on_stand_in.address), on_stand_in.server

    def crash():
        server.stop(killed=True)
        server.start()

    faults.break_connection(monkeypatch, "DATA_OBJ_WRITE_AN", at=(2,), then=crash)
    with pytest.raises(StorageError, match="Run the same command again"):
        storage.write("f", once_only(LARGE))
    storage.write("f", once_only(LARGE))
    assert_holds(storage, "f", LARGE)


@pytest.mark.parametrize("code", [-164000, -154000])
def test_an_object_that_goes_as_it_is_opened_is_missing_whatever_the_code(on_stand_in, code):
    storage, server = open_storage(on_stand_in.address), on_stand_in.server
    path, is_deleted = on_stand_in.put("a.txt", b"a"), False

    def refuse(request):
        if is_deleted:
            server._unlink(path, {"forceFlag": ""})
        raise Refuse(code)

    server.data_obj_open = refuse
    with pytest.raises(StorageError, match=str(code)):
        read_whole(storage, "a.txt")
    is_deleted = True
    assert read_whole(storage, "a.txt") is None
