"""Many small files go up in one tar, or one by one where the zone wants that."""

import hashlib
import os
from collections import Counter

import pytest

from preserve import StorageError
from preserve.storage import open_storage
from preserve.storage.batch import write_batch
from preserve.storage.irods import bundles
from preserve.storage.irods.checksums import of_content
from preserve.storage.protocol import read_whole
from preserve.storage.user_folders import data_root
from tests.conftest import QuickArchive
from tests.storage.irods import faults
from tests.storage.irods.fake_server import Replica
from tests.storage.irods.wire import Refuse

UNPACK = "struct_file_ext_and_reg"
ODD = ["it's & <so>", "caf\u00e9", "cafe\u0301", "😀 %_", "-x", "long " * 40 + "name", "a/b/c/deep"]
FILES = {f"p/{name}": name.encode() for name in ODD} | {"p/empty": b""}


def write_all(scratch, files=FILES):
    batch = write_batch(storage := open_storage(scratch.address))
    for name, content in files.items():
        assert batch.write(name, [content]).sha256 == hashlib.sha256(content).hexdigest()
    batch.finish()
    for name, content in files.items():
        storage.verify(name, hashlib.sha256(content).hexdigest())
    assert storage.files_below(".preserve-work") == {}
    return batch.verified


def refusals_remembered():
    folder = os.path.join(data_root(), "irods-refusals")
    return [entry.path for entry in os.scandir(folder)] if os.path.isdir(folder) else []


def test_small_files_of_any_name_go_in_a_tar_and_a_large_one_does_not(scratch):
    files = FILES | {"p/large": bytes(bundles.SMALL_BYTES + 1)}
    assert write_all(scratch, files) == set(FILES)
    assert open_storage(scratch.address).files_below("") == {n: len(c) for n, c in files.items()}
    for name, content in files.items():
        assert [replica.checksum for replica in scratch.replicas(name)] == [of_content(content)]


def test_what_a_stopped_try_left_is_written_over_and_not_held_against_the_zone(scratch):
    scratch.put("p/empty", b"", regChksum="")
    scratch.put("p/-x", b"-x", regChksum="")
    faults.rot(scratch, "p/-x")
    assert write_all(scratch) == set() and refusals_remembered() == []


@pytest.mark.parametrize("answer_lost", [False, True])
@pytest.mark.parametrize(
    "call", ["DATA_OBJ_PUT_AN", "STRUCT_FILE_EXT_AND_REG_AN", "DATA_OBJ_CHKSUM_AN"]
)
def test_a_broken_connection_costs_nothing(scratch, monkeypatch, call, answer_lost):
    cuts = faults.break_connection(monkeypatch, call, answer_lost=answer_lost)
    write_all(scratch)
    assert cuts and refusals_remembered() == []


def forbid(server):
    def refuse(call, request):
        if call == UNPACK:
            raise Refuse(-169000)

    server.before = refuse


def prefer_md5(server):
    server.hash_scheme = "md5"


def replicate_what_is_put(server):
    def landed(user, path):
        (first,) = (replicas := server.find(path).replicas)[:1]
        replicas[1:] = [Replica(1, "other", first.content[:], first.size, 1, first.checksum)]

    server.landed = landed


@pytest.mark.parametrize("policy", [forbid, prefer_md5, replicate_what_is_put])
def test_a_zone_where_a_tar_will_not_do_is_asked_once_a_week(on_stand_in, policy):
    policy(server := on_stand_in.server)
    tars = set()
    server.after = lambda call, request: (
        "spare-" in request["objPath"] and tars.add(request["objPath"])
    )
    for folder in "ab":
        write_all(on_stand_in, {f"{folder}/{name}": content for name, content in FILES.items()})
        replicas = on_stand_in.replicas(f"{folder}/p/-x")
        assert len(replicas) == 1 + (policy is replicate_what_is_put)
        assert replicas[0].checksum == of_content(b"-x")
    assert len(tars) == 1
    os.utime(*refusals_remembered(), (0, 0))
    write_all(on_stand_in)
    assert len(tars) == 2


def test_a_file_that_is_unpacked_wrongly_is_never_taken_for_good(on_stand_in):
    def garble(call, request):
        if call == UNPACK:
            faults.change_vault(on_stand_in, "p/-x", b"-y")

    on_stand_in.server.after = garble
    assert write_all(on_stand_in) == set()
    assert read_whole(open_storage(on_stand_in.address), "p/-x") == b"-x"


def test_a_zone_that_takes_nothing_says_so_and_is_not_remembered(on_stand_in):
    on_stand_in.server.may_write = lambda user, path: False
    with pytest.raises(StorageError, match="no permission"):
        write_all(on_stand_in)
    assert refusals_remembered() == []


def test_the_next_writer_clears_what_a_killed_one_left(scratch):
    scratch.put(".preserve-work/spare-0", b"a tar")
    scratch.session.collections.create(f"{scratch.path}/.preserve-work/spare-1")
    (storage := open_storage(scratch.address)).publish("entry", b"")
    assert storage.children(".preserve-work") == []


def test_a_tar_that_another_writer_sweeps_away_is_done_without(scratch, monkeypatch):
    def upload_and_lose(work, path, chunks):
        upload(work, path, chunks)
        work.sweep()

    upload = bundles.upload
    monkeypatch.setattr(bundles, "upload", upload_and_lose)
    assert write_all(scratch) == set() and refusals_remembered() == []


@pytest.mark.parametrize("verb", ["ingest", "replicate"])
def test_a_file_costs_one_checksum_and_a_call_for_each_avu_of_its_own(
    on_stand_in, staging, tmp_path, verb
):
    counts = []
    for size in (20, 40):
        for number in range(size):
            staging.put(f"PZ/study/notes/{number}.txt")
        address = f"{on_stand_in.address}/{size}"
        archive = QuickArchive(address if verb == "ingest" else tmp_path / str(size))
        on_stand_in.server.calls.clear()
        archive.ingest(staging)
        if verb == "replicate":
            archive.add_replica("campus", address)
            archive.replicate()
        counts.append(Counter(on_stand_in.server.calls))
        assert archive.audit(replica="campus" if verb == "replicate" else None).findings == []
    more = counts[1] - counts[0]
    # Its id and its path, and a copy of all that it shares with the others.
    assert (more.pop("data_obj_chksum"), more.pop("mod_avu_metadata")) == (20, 3 * 20)
    assert more.total() < 10
