"""`ingest` and `compare` of a collection."""

import io
import os
import shutil
import zipfile
from pathlib import Path

import bagit
import pytest

from preserve import InputError, NotFoundError, StorageError, UsageError
from preserve.ingest.staging.irods import spool
from preserve.storage.irods.address import parse_address
from tests.storage.irods.fake_server import BEING_WRITTEN, STALE, Replica
from tests.storage.irods.uploading import MarkingServer, upload
from tests.storage.irods.wire import HangUp
from tests.support.outside import PROJECT
from tests.support.trees import (
    Tree,
    assert_sound,
    codes,
    counts,
    files_of,
    only,
    paths_in,
    picture,
    xmp,
)

ODD_NAMES = [
    *("it's", "a' and 'b", "back`tick", 'say "x"', "100%_", "back\\slash", "&<>", " outer "),
    *("tab\t", "new\nline", "Icon\r", "\x01", "😀", "é", "e\u0301", "\uef80", "-dash"),
    *("*x $objPath", "a.TXT", "a.txt", "n" * 255),
]


@pytest.fixture
def stand_in_class():
    return MarkingServer


def put_tree(scratch, folder, below=""):
    for file in sorted(path for path in Path(folder).rglob("*") if path.is_file()):
        scratch.put(below + file.relative_to(folder).as_posix(), file.read_bytes())


def spooled():
    return [
        path for path in Path(os.environ["PRESERVE_CACHE"], "scratch").rglob("*") if path.is_dir()
    ]


def test_a_collection_gives_the_same_items_as_a_folder(scratch, archive, tmp_path):
    put_tree(scratch, PROJECT / "ingest_staging")
    on_disk = type(archive)(tmp_path / "on disk")
    expected = on_disk.ingest(PROJECT / "ingest_staging")
    result = archive.ingest(scratch.address, jobs=2)
    assert (counts(result), codes(result)) == (counts(expected), codes(expected))
    described = [
        [(i.path, i.sha256, i.format, i.metadata) for i in a.ls()] for a in (archive, on_disk)
    ]
    assert described[0] == described[1]
    assert result.root == scratch.address.replace(":1247/", "/")
    assert counts(archive.ingest(f"{scratch.address}/PZ/field/")) == {"unchanged": 5}
    assert archive.compare(scratch.address).archived == result.added
    assert spooled() == []
    assert_sound(archive)


def test_odd_names_come_back_exactly(scratch, archive, tmp_path):
    expected = Tree(tmp_path / "expected")
    for name in ODD_NAMES:
        for path in (f"in/{name}", f"in/{name[:200]} folder/file"):
            upload(scratch.session, f"{scratch.path}/{path}", expected.put(path).read_bytes())
    assert counts(archive.ingest(f"{scratch.address}/in")) == {"added": 2 * len(ODD_NAMES)}
    archive.restore(to=tmp_path / "restored")
    found = [
        {n: sha for n, (_, sha) in files_of(t).items()} for t in (tmp_path / "restored", expected)
    ]
    assert found[0] == found[1]


def test_a_name_that_irods_cannot_read_back_fails_alone(on_stand_in, archive):
    on_stand_in.put("in/it's || this", b"a"), on_stand_in.put("in/fine", b"b")
    assert counts(archive.ingest(f"{on_stand_in.address}/in")) == {"added": 1, "failed": 1}


def test_wildcards_in_the_address_match_no_neighbour(scratch, archive):
    for folder in ("a_%'s", "ab%'s", "a_x's", "a_%xs", "a_%'s2"):
        scratch.put(f"{folder}/sub/file", folder.encode())
    archive.ingest(f"{scratch.address}/a_%'s")
    assert paths_in(archive) == ["a_%'s/sub/file"]


def test_edits_moves_and_sheets_above_are_followed(scratch, archive):
    scratch.put("A/metadata.csv", b"filename,title\nx/a.txt,From above\n")
    for name in ("a", "b", "c"):
        scratch.put(f"A/x/{name}.txt", f"first {name}".encode())
    archive.ingest(f"{scratch.address}/A/x", root=scratch.path)
    assert archive.show("A/x/a.txt").metadata["title"] == ["From above"]
    moved = archive.show("A/x/c.txt").id
    scratch.put("A/x/b.txt", b"later b")
    scratch.session.collections.create(f"{scratch.path}/A/y/empty")
    scratch.session.data_objects.move(f"{scratch.path}/A/x/c.txt", f"{scratch.path}/A/y/c.txt")
    assert counts(archive.ingest(f"{scratch.address}/A/y")) == {"moved": 1}
    assert counts(archive.ingest(f"{scratch.address}/A/x")) == {"changed": 1, "unchanged": 1}
    assert archive.show("A/y/c.txt").id == moved and archive.show("A/y/empty")


def test_one_object_goes_in_with_its_sidecar(scratch, archive):
    scratch.put("A/a.tif", picture()), scratch.put("A/b.tif", picture(colour=1))
    scratch.put("A/a.xmp", xmp("Beside it").encode())
    archive.ingest(f"{scratch.address}/A/a.tif")
    assert paths_in(archive) == ["a.tif", "a.xmp"]
    assert archive.show("a.tif").metadata["title"] == ["Beside it"]


def test_a_bag_is_validated_as_a_collection_and_as_a_zip(scratch, archive, tmp_path):
    bag = Tree(tmp_path / "bag")
    bag.put("deep/one.txt")
    bagit.make_bag(os.fspath(bag), checksums=["sha256"])
    put_tree(scratch, bag, "good/"), put_tree(scratch, bag, "bad/")
    scratch.put("bad/data/deep/one.txt", b"spoilt")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as zipped:
        for file in bag.root.rglob("*"):
            zipped.write(file, file.relative_to(tmp_path))
    scratch.put("sent.zip", packed.getvalue())
    with pytest.raises(InputError, match="not valid"):
        archive.ingest(f"{scratch.address}/bad")
    assert archive.ingest(f"{scratch.address}/good").added == 5
    assert archive.ingest(f"{scratch.address}/sent.zip").added == 5
    assert (
        archive.show("bag/data/deep/one.txt").sha256
        == archive.show("good/data/deep/one.txt").sha256
    )


def test_only_what_is_new_is_downloaded_and_nothing_is_written(on_stand_in, archive):
    server, address = on_stand_in.server, f"{on_stand_in.address}/in"
    for n in range(20):
        on_stand_in.put(f"in/{n}.txt", f"file {n:02}".encode())
    on_stand_in.put("in/.DS_Store", b"x"), on_stand_in.put("in/tmp/x", b"x")
    server.age()
    archive.ingest(address, exclude="tmp")
    on_stand_in.put("in/new.txt", b"file 99")
    server.find(f"{on_stand_in.path}/in/0.txt").replicas.append(Replica(1, size=7))
    server.reads.clear(), server.calls.clear()
    result = archive.ingest(address, exclude="tmp")
    assert counts(result) == {"added": 1, "unchanged": 20, "skipped": 2}
    assert server.reads == ["new.txt"]
    assert not [
        call for call in server.calls if "avu" in call or "metadata" in call or "write" in call
    ]


def test_a_collection_passes_through_the_disk_a_file_at_a_time(on_stand_in, archive, monkeypatch):
    for n in range(12):
        on_stand_in.put(f"in/{n}.bin", bytes([n]) * 100_000)
    on_stand_in.server.age()
    monkeypatch.setattr(spool, "KEPT_BYTES", 0)
    held = []
    on_stand_in.server.before = lambda name, _: held.append(
        sum(file.stat().st_size for folder in spooled() for file in folder.glob("*.bin"))
        if name == "data_obj_open"
        else 0
    )
    assert archive.ingest(f"{on_stand_in.address}/in").added == 12
    assert max(held) <= 100_000


def test_a_killed_runs_downloads_are_cleared_away_and_a_running_ones_are_not(on_stand_in, archive):
    on_stand_in.put("in/a.txt", b"a")
    with spool.open_spool(parse_address(on_stand_in.address)) as (running, _):
        left = Tree(Path(running).parent.with_name("killed")).put("main/large.tif")
        archive.ingest(f"{on_stand_in.address}/in")
        assert not left.exists() and os.path.exists(running)


def test_a_file_too_large_for_the_cache_fails_alone(on_stand_in, archive, monkeypatch):
    on_stand_in.put("in/large", bytes(5000)), on_stand_in.put("in/small", b"x")
    usage = shutil.disk_usage
    monkeypatch.setattr(
        spool.shutil,
        "disk_usage",
        lambda path: (
            usage(path)._replace(free=1000)
            if os.path.join("cache", "scratch") in path
            else usage(path)
        ),
    )
    result = archive.ingest(f"{on_stand_in.address}/in")
    assert result.added == 1 and only(result, "no-room").path == "in/large"


def test_partial_stale_and_rotten_replicas_are_never_taken(on_stand_in, archive):
    server, replicas = on_stand_in.server, {}
    for name in ("open", "broken", "rotten", "short", "one stale", "one rotten"):
        replicas[name] = server.find(on_stand_in.put(f"in/{name}", b"right")).replicas
        replicas[name][0].checksum = server.checksum(b"right")
    for name in ("one stale", "one rotten"):
        replicas[name].append(Replica(1, "other", bytearray(b"right"), 5))
    replicas["open"][0].status = BEING_WRITTEN
    replicas["broken"][0].status = replicas["one stale"][0].status = STALE
    replicas["short"][0].content, replicas["short"][0].checksum = bytearray(b"rig"), ""
    for name in ("rotten", "one stale", "one rotten"):
        replicas[name][0].content = bytearray(b"wrong")
    result = archive.ingest(f"{on_stand_in.address}/in")
    assert {
        finding.path: finding.code for finding in result.findings if finding.level == "error"
    } == {
        "in/open": "uploading",
        "in/broken": "upload-broken",
        "in/rotten": "checksum-mismatch",
        "in/short": "checksum-mismatch",
    }
    assert {item.size for item in archive.ls()} == {5} and len(
        {i.sha256 for i in archive.ls()}
    ) == 1
    assert counts(result) == {"added": 2, "failed": 4}


def test_an_upload_in_the_same_second_and_of_the_same_size_is_not_missed(
    scratch, archive, tmp_path
):
    scratch.put("in/a.txt", b"first")
    again = [lambda: scratch.put("in/a.txt", b"later")]
    archive.ingest(f"{scratch.address}/in", confirm=lambda _: bool(again.pop()()))
    archive.ingest(f"{scratch.address}/in")
    archive.restore(to=tmp_path / "out")
    assert (tmp_path / "out/in/a.txt").read_bytes() == b"later"


def test_a_broken_connection_is_mended_and_a_lost_server_loses_nothing(on_stand_in, archive):
    server, drops = on_stand_in.server, [1]
    on_stand_in.put("in/a.txt", b"a")
    server.age()

    def hang_up(name, _):
        if name == "data_obj_read" and drops and drops.pop():
            raise HangUp

    server.before = hang_up
    assert archive.ingest(f"{on_stand_in.address}/in").added == 1
    on_stand_in.put("in/b.txt", b"bb")
    with pytest.raises(StorageError, match="iRODS"):
        archive.ingest(f"{on_stand_in.address}/in", confirm=lambda _: server.stop() or True)
    server.start()
    assert archive.ingest(f"{on_stand_in.address}/in").added == 1
    assert_sound(archive)


def test_the_archive_is_left_out_of_staging(scratch, archive):
    inside = type(archive)(f"{scratch.address}/in/archive")
    scratch.put("in/a.txt", b"a")
    inside.ingest(f"{scratch.address}/in")
    assert codes(inside.ingest(f"{scratch.address}/in")) == ["archive-left-out"]
    with pytest.raises(InputError, match="part of the archive"):
        inside.ingest(f"{scratch.address}/in/archive/log")
    with pytest.raises(UsageError, match="archive lies in"):
        inside.watch(f"{scratch.address}/in")


def test_a_wrong_address_or_root_is_explained(scratch, archive, command):
    scratch.put("in/a.txt", b"a")
    with pytest.raises(NotFoundError, match="no collection"):
        archive.ingest(f"{scratch.address}/absent")
    for root in ("/", "/tmp", f"{scratch.address}/i", "in"):
        with pytest.raises(UsageError, match="--root"):
            archive.ingest(f"{scratch.address}/in", root=root)
    assert "not an iRODS address" in command("ingest", "irods://", status=2).stderr
    assert (
        command("ingest", f"{scratch.address}/in", "--dry-run", "--json").objects()[0]["added"] == 1
    )
