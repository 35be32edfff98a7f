import hashlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from irods.column import Like
from irods.models import Collection, DataObject

from preserve import DamageError, StorageError
from preserve.storage import open_storage
from preserve.storage.irods import objects, work_collection
from preserve.storage.irods.handles import BLOCK_BYTES
from preserve.storage.protocol import MismatchError, MissingError, read_whole
from tests.storage.contract import StorageContract
from tests.storage.irods import faults


@pytest.fixture
def storage(scratch):
    return open_storage(f"{scratch.address}/new/archive")


class TestContract(StorageContract):
    pass


class TestContractWhereOnlyMd5IsAllowed(StorageContract):
    @pytest.fixture
    def storage(self, on_stand_in):
        on_stand_in.server.hash_scheme, on_stand_in.server.hash_is_strict = "md5", True
        return open_storage(on_stand_in.address)


@pytest.fixture
def top(scratch, monkeypatch):
    monkeypatch.setattr(objects, "UNLOCK_SECONDS", 0.3)
    return open_storage(scratch.address)


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def test_rot_is_found_without_a_download_or_a_new_checksum(top, scratch, monkeypatch):
    top.write("f", [b"right"])
    before = scratch.replicas("f")[0].checksum
    reads = faults.break_connection(monkeypatch, "DATA_OBJ_READ_AN", at=range(99))
    top.verify("f", sha256(b"right"))
    for content, error in ((b"wrong", MismatchError), (b"", MismatchError), (None, MissingError)):
        for replica in scratch.replicas("f"):
            faults.change_vault(scratch, "f", content, replica.number)
        with pytest.raises(error):
            top.verify("f", sha256(b"right"))
    assert (scratch.replicas("f")[0].checksum, reads) == (before, [])


def test_the_server_chooses_a_resource_only_once_for_a_run_of_checks(on_stand_in):
    storage, named = open_storage(on_stand_in.address), []
    storage.write("f", [b"right"])
    on_stand_in.server.before = lambda call, request: (
        call == "data_obj_chksum" and named.append(request.options.get("resc_hier"))
    )
    for _ in range(3):
        storage.verify("f", sha256(b"right"))
    assert named == [None, "demoResc", "demoResc"]


def test_rot_is_found_though_someone_has_forced_a_new_checksum(top, scratch):
    top.write("f", [b"right"])
    faults.rot(scratch, "f")
    scratch.session.data_objects.chksum(f"{scratch.path}/f", forceChksum="")
    with pytest.raises(MismatchError):
        top.verify("f", sha256(b"right"))


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("left", [b"wrong", None])
def test_one_bad_replica_is_reported_read_around_and_replaced(top, scratch, number, left):
    top.write("f", [b"right"])
    faults.add_replica(scratch, "f")
    resources = {replica.resource_name for replica in scratch.replicas("f")}
    faults.change_vault(scratch, "f", left, number)
    with pytest.raises(MismatchError):
        top.verify("f", sha256(b"right"))
    assert read_whole(top, "f") == b"right"
    top.replace("f", top.read("f"))
    top.verify("f", sha256(b"right"))
    assert {(replica.resource_name, replica.status) for replica in scratch.replicas("f")} == {
        (resource, "1") for resource in resources
    }


def test_what_another_client_uploaded_can_be_verified(top, scratch):
    scratch.put("plain", b"right")
    scratch.put("md5", b"right", verifyChksum=hashlib.md5(b"right").hexdigest())
    for name in ("plain", "md5"):
        top.verify(name, sha256(b"right"))
        faults.rot(scratch, name)
        with pytest.raises(MismatchError):
            top.verify(name, sha256(b"right"))


@pytest.mark.parametrize("is_strict", [False, True])
@pytest.mark.parametrize("scheme", ["md5", "sha1", "sha512", "sha384"])
def test_every_checksum_scheme_is_checked_on_upload_and_by_the_server_later(
    on_stand_in, scheme, is_strict
):
    server, storage = on_stand_in.server, open_storage(on_stand_in.address)
    server.hash_scheme, server.hash_is_strict = scheme, is_strict
    for name, content in (("large", bytes(BLOCK_BYTES + 1)), ("small", b"x")):
        assert storage.write(name, [content]).sha256 == sha256(content)
        server.calls.clear()
        storage.verify(name, sha256(content))
        assert "data_obj_open" not in server.calls
        faults.rot(on_stand_in, name)
        with pytest.raises(MismatchError):
            storage.verify(name, sha256(content))

        def garble(call, request):
            if call in ("data_obj_write", "data_obj_put") and request.data:
                request.data = b"?" + request.data[1:]

        server.before = garble
        with pytest.raises(StorageError, match="what was sent"):
            storage.write(name, [content])
        server.before = lambda call, request: None


@pytest.mark.parametrize("content", [b"all", b""])
def test_a_half_written_replica_never_verifies_and_is_written_over(top, scratch, content):
    with faults.being_written(scratch, "f", b"all"):
        pass
    with pytest.raises(MismatchError):
        top.verify("f", sha256(b"all"))
    top.write("f", [content])
    top.verify("f", sha256(content))


@pytest.mark.parametrize("how", ["write", "replace", "delete", "delete above"])
def test_a_locked_replica_blocks_nothing_and_goes_once_it_is_unlocked(top, scratch, how):
    with faults.being_written(scratch, "a/f"):
        with pytest.raises(DamageError, match="locked"):
            top.verify("a/f", sha256(b"half"))
        if how.startswith("delete"):
            top.delete("a/f" if how == "delete" else "a")
            assert top.files_below("") == {}
        else:
            getattr(top, how)("a/f", [b"whole"])
            top.verify("a/f", sha256(b"whole"))
        (warning,) = (check for check in top.probe() if check.name == "iRODS locks")
        assert "iadmin modrepl" in warning.detail
    open_storage(scratch.address).publish("later", b"")
    assert top.files_below(".preserve-work") == {}


def test_nothing_goes_to_the_trash(top, scratch):
    for name in ("a/b", "c", "d"):
        top.write(name, [b"x"])
    top.replace("d", [b"y"])
    top.delete("a")
    top.delete("c")
    ours = Like(Collection.name, f"%/trash/%{scratch.path.rpartition('/')[2]}%")
    assert not scratch.session.query(DataObject.name).filter(ours).all()
    assert not (scratch.server and scratch.server.trash)


def test_a_strangers_odd_name_does_not_stop_a_listing(top, scratch):
    scratch.put("a/\x01")
    assert top.files_below("a") == {"\x01": 0}
    assert [child.name for child in top.children("a")] == ["\x01"]


def test_a_dead_publishers_claim_is_broken(top, monkeypatch):
    monkeypatch.setattr(work_collection, "_CLAIM_SECONDS", 0.2)
    top.publish("first", b"")
    with top._work.claim(top._path("log/1")):
        top.publish("log/1", b"mine")
    assert read_whole(top, "log/1") == b"mine"


def test_what_a_crash_left_in_the_workroom_goes_once_it_is_old(top, scratch, monkeypatch):
    scratch.put(".preserve-work/new-0")
    scratch.session.collections.create(f"{scratch.path}/.preserve-work/claim-0")
    top.publish("first", b"")
    assert len(top.children(".preserve-work")) == 2
    monkeypatch.setattr(work_collection, "_STALE_SECONDS", -3600)
    open_storage(scratch.address).publish("second", b"")
    assert top.children(".preserve-work") == []


def test_racing_moves_take_turns(on_stand_in):
    """Two moves at the same instant can both succeed, if their replicas' numbers differ."""
    moving, most = set(), []

    def linger(call, request):
        if call == "data_obj_rename":
            moving.add(request.agent)
            time.sleep(0.05)
            most.append(len(moving))
            moving.remove(request.agent)

    on_stand_in.server.before = linger
    storage = open_storage(on_stand_in.address)
    with ThreadPoolExecutor(4) as threads:
        tries = [threads.submit(storage.publish, "entry", b"x") for _ in range(4)]
    assert sum(attempt.exception() is None for attempt in tries) == 1
    assert most == [1] * 4
