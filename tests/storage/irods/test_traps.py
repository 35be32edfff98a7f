"""The plain client's traps. The stand-in must have each one that the real server has."""

import base64
import hashlib
from xml.etree.ElementTree import ParseError

import pytest
from irods import exception, keywords
from irods.column import In
from irods.manager.data_object_manager import Server_Checksum_Warning
from irods.message import RErrorStack
from irods.meta import iRODSMeta
from irods.models import Collection, DataObject

from preserve.storage.irods.errors import code_of
from tests.storage.irods import faults


def sha2(content):
    return "sha2:" + base64.b64encode(hashlib.sha256(content).digest()).decode()


def names(scratch):
    return scratch.session.query(DataObject.name).filter(Collection.name == scratch.path)


def refused(call, *arguments, **options):
    with pytest.raises((exception.iRODSException, KeyError)) as caught:
        call(*arguments, **options)
    return code_of(caught.value), type(caught.value)


def verification(scratch, path):
    try:
        scratch.session.data_objects.chksum(path, r_error=RErrorStack(), verifyChksum="")
    except Server_Checksum_Warning as warning:
        return {entry["error_code"] for entry in warning.response}
    return set()


def test_a_query_stops_silently_at_its_limit_and_pages_only_on_its_own_connection(scratch):
    for name in "abc":
        scratch.put(name)
    assert len(names(scratch).limit(2).all()) == 2
    rest = names(scratch).limit(2).continue_index(names(scratch).limit(2).execute().continue_index)
    with scratch.session.pool.get_connection(), pytest.raises(exception.NetworkException):
        rest.execute()


def test_a_failed_open_keeps_its_connection(scratch):
    assert refused(scratch.session.data_objects.open, f"{scratch.path}/none", "r")[0] == -358000
    assert len(scratch.session.pool.active) == 1


def test_a_put_overwrites_and_clears_the_checksum_but_a_move_refuses(scratch):
    first = scratch.put("a", b"first", **{keywords.REG_CHKSUM_KW: ""})
    assert scratch.replicas("a")[0].checksum == sha2(b"first")
    scratch.put("a", b"second")
    assert not scratch.replicas("a")[0].checksum
    assert refused(scratch.session.data_objects.move, scratch.put("b"), first)[0] == -834000
    assert scratch.get("a") == b"second"


def test_a_move_into_a_missing_collection_is_left_half_done(scratch):
    move = scratch.session.data_objects.move
    assert refused(move, scratch.put("old"), f"{scratch.path}/none/new")[0] == -814000
    assert [row[DataObject.name] for row in names(scratch)] == ["new"]


def test_a_wrong_checksum_leaves_a_stale_replica_that_reads_as_empty(scratch):
    assert refused(scratch.put, "a", b"sent", verifyChksum=sha2(b"meant"))[0] == -314000
    assert scratch.replicas("a")[0].status == "0"
    assert scratch.get("a") == b""


def test_rot_shows_only_to_verification_and_forcing_covers_it_up(scratch):
    path, chksum = scratch.put("a", b"good", regChksum=""), scratch.session.data_objects.chksum
    assert verification(scratch, path) == set()
    faults.change_vault(scratch, "a", b"evil")
    assert (scratch.get("a"), chksum(path)) == (b"evil", sha2(b"good"))
    assert verification(scratch, path) == {-314000}
    with pytest.raises(AttributeError):
        chksum(path, verifyChksum="")
    assert chksum(path, forceChksum="") == sha2(b"evil")
    assert verification(scratch, path) == set()


def test_verification_has_a_code_for_each_fault(scratch):
    assert verification(scratch, scratch.put("plain", b"x")) == {-862000}
    for content, codes in ((b"", {-401000, -512000}), (None, {-516002, -510002})):
        path = scratch.put(str(content), b"x", regChksum="")
        faults.change_vault(scratch, str(content), content)
        assert verification(scratch, path) == codes


def test_replicating_onto_a_rotten_replica_does_nothing(scratch):
    path = scratch.put("a", b"good", regChksum="")
    faults.add_replica(scratch, "a")
    faults.change_vault(scratch, "a", b"evil", number=1)
    faults.add_replica(scratch, "a")
    assert verification(scratch, path) == {-314000}


def test_what_is_being_written_can_only_be_moved_and_stays_half_written(scratch):
    objects, path = scratch.session.data_objects, f"{scratch.path}/a"
    with faults.being_written(scratch, "a"):
        assert scratch.replicas("a")[0].status == "2"
        assert refused(objects.chksum, path)[0] == refused(scratch.put, "a")[0] == -1803000
        assert refused(objects.unlink, path, force=True)[0] == -406000
    assert (scratch.replicas("a")[0].status, scratch.get("a")) == ("0", b"half")
    with faults.being_written(scratch, "b"):
        objects.move(f"{scratch.path}/b", f"{scratch.path}/c")
        assert not objects.exists(f"{scratch.path}/b")


def test_a_stale_replica_stays_stale_if_it_is_overwritten_with_nothing(scratch):
    with faults.being_written(scratch, "a"):
        pass
    scratch.put("a", b"")
    assert scratch.replicas("a")[0].status == "0"


def test_an_exception_in_mid_write_leaves_a_good_truncated_replica(scratch):
    path = f"{scratch.path}/a"
    with pytest.raises(LookupError), scratch.session.data_objects.open(path, "w") as file:
        file.write(b"half")
        raise LookupError
    assert (scratch.replicas("a")[0].status, scratch.get("a")) == ("1", b"half")


def test_some_names_are_stored_and_then_cannot_be_found_or_listed(scratch):
    for name in ("it's", "a\rb"):
        scratch.put(name)
    assert {row[DataObject.name] for row in names(scratch)} == {"it's", "a\nb"}
    assert len(names(scratch).filter(DataObject.name == "it's").all()) == 1
    assert len(names(scratch).filter(In(DataObject.name, ["it's"])).all()) == 0
    scratch.put("\x01")
    with pytest.raises(ParseError):
        names(scratch).all()


def test_an_avu_is_counted_in_characters_but_read_in_bytes(scratch):
    scratch.put("a")
    scratch.add_avu("a", "n", "v")
    assert refused(scratch.add_avu, "a", "n", "v")[0] == -809000
    scratch.add_avu("a", "long", "é" * 2000)
    assert refused(scratch.avus, "a")[0] == -807000


def test_what_is_new_inherits_permissions_and_what_is_moved_in_does_not(scratch, colleague):
    outside = scratch.put("outside")
    scratch.session.collections.create(f"{scratch.path}/shared")
    scratch.permit("shared", "own", "public")
    scratch.permit("shared", "inherit")
    scratch.put("shared/deep/new")
    scratch.session.data_objects.move(outside, f"{scratch.path}/shared/moved")
    assert scratch.permissions("shared/deep/new") == scratch.permissions("shared")
    assert len(scratch.permissions("shared")) == 2 and len(scratch.permissions("shared/moved")) == 1


def test_a_hidden_object_differs_from_none_only_when_its_avus_are_changed(scratch, colleague):
    path, remove = scratch.put("a"), scratch.session.metadata.remove
    with faults.hidden(scratch, colleague, "a"):
        assert len(names(scratch).all()) == 0
        assert refused(remove, DataObject, path, iRODSMeta("n", "v"))[0] == -818000
        assert refused(remove, DataObject, f"{path}b", iRODSMeta("n", "v"))[0] == -817000


def test_a_replica_on_a_resource_that_is_down_is_listed_as_good_and_refused(scratch):
    path = scratch.put("a", b"x", regChksum="")
    faults.move_to_second_resource(scratch, "a")
    with faults.second_resource_down(scratch):
        assert [replica.status for replica in scratch.replicas("a")] == ["1"]
        assert refused(verification, scratch, path)[0] == refused(scratch.get, "a")[0] == -1803000
