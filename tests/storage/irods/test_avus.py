import random

import pytest
from irods.meta import iRODSMeta
from irods.models import Collection, DataObject, DataObjectMeta

from preserve.index import icat
from preserve.index.catalogue import open_catalogue
from preserve.index.icat.avus import CUT
from preserve.index.icat.writer import AvuWriter
from preserve.log.chain import Log
from preserve.storage import open_storage
from tests.conftest import QuickArchive
from tests.storage.irods import faults
from tests.storage.irods.scratch import stored_name
from tests.storage.irods.wire import HangUp, Refuse
from tests.support.trees import codes, forget_cache, picture

A, B = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif", "PZ/study/notes/b.txt"


@pytest.fixture
def archive(scratch, staging):
    staging.put(A, picture())
    staging.put(B)
    made = QuickArchive(f"{scratch.address}/archive")
    made.ingest(staging)
    return made


def ours(scratch, name):
    found = {}
    for attribute, value, unit in sorted(scratch.avus(name)):
        if unit == "preserve":
            found.setdefault(attribute, []).append(value)
    return found


def described(scratch, archive, item, version=-1):
    return ours(scratch, stored_name(archive, item, version))


def found_by(scratch, attribute, value):
    query = scratch.session.query(Collection.name, DataObject.name)
    rows = query.filter(DataObjectMeta.name == attribute, DataObjectMeta.value == value)
    paths = (f"{row[Collection.name]}/{row[DataObject.name]}" for row in rows)
    return sorted(p.removeprefix(scratch.path + "/") for p in paths if p.startswith(scratch.path))


def assert_in_step(scratch, archive):
    for item in archive.ls():
        avus = described(scratch, archive, item.id)
        terms = {name[8:]: values for name, values in avus.items() if name.startswith("dcterms:")}
        assert terms == {term: sorted(texts) for term, texts in item.metadata.items()}
        assert avus["preserve:path"] == [item.path]
        assert found_by(scratch, "preserve:id", item.id) == [stored_name(archive, item.id)]
    assert archive.irods_reindex().changed == 0


def avu_check(archive):
    with open_catalogue(Log.open(open_storage(archive.location))) as catalogue:
        (check,) = icat.check_avus(catalogue)
    return check.outcome


def test_an_item_is_found_by_description_format_and_folder(scratch, archive):
    assert_in_step(scratch, archive)
    for avu in (("dcterms:temporal", "1974"), ("preserve:folder", "PZ/field/site/bw")):
        assert found_by(scratch, *avu) == [stored_name(archive, A)]
    avus = described(scratch, archive, A)
    assert [avus[f"preserve:{name}"] for name in ("mime", "width")] == [["image/tiff"], ["24"]]


def test_they_follow_edits_inheritance_moves_and_undo(scratch, archive):
    archive.edit(A, set={"title": 'It\'s a "wall" & <more> 😀'}, add={"subject": ["a", "b"]})
    archive.edit("PZ", set={"rights": "All ours"})
    assert len(found_by(scratch, "dcterms:rights", "All ours")) == 2
    assert_in_step(scratch, archive)
    moved = archive.move("PZ/study/notes", "QQ/study/notes")
    assert found_by(scratch, "dcterms:rights", "All ours") == [stored_name(archive, A)]
    assert len(found_by(scratch, "preserve:staged_folder", "PZ/study/notes")) == 1
    assert_in_step(scratch, archive)
    archive.undo(moved.entries[0])
    assert_in_step(scratch, archive)


def test_they_follow_a_schema_change(scratch, archive, tmp_path):
    archive.edit("PZ", set={"publisher": "The dig"})
    (tmp_path / "new.toml").write_text('[terms]\ninherited = ["publisher"]\n')
    archive.apply_schema(tmp_path / "new.toml")
    assert len(found_by(scratch, "dcterms:publisher", "The dig")) == 2
    assert_in_step(scratch, archive)


def test_only_the_present_version_of_a_present_item_is_found(scratch, archive, staging):
    staging.put(B, "the second version")
    entry = archive.ingest(staging, accept_changes=True).entries[-1]
    first, second = (stored_name(archive, B, version) for version in (0, 1))
    assert found_by(scratch, "preserve:path", B) == [second] and ours(scratch, first) == {}
    archive.undo(entry)
    assert found_by(scratch, "preserve:path", B) == [first] and ours(scratch, second) == {}
    archive.withdraw(B, reason="Not ours")
    assert ours(scratch, first) == {}
    archive.withdraw(B, lift=True)
    assert_in_step(scratch, archive)


def test_they_follow_a_purge_to_the_new_package(scratch, archive):
    before = stored_name(archive, A)
    archive.purge(B, reason="Personal")
    assert found_by(scratch, "preserve:path", A) == [stored_name(archive, A)] != [before]
    assert found_by(scratch, "preserve:path", B) == []


def test_an_overlong_or_unreadable_value_is_made_to_fit(scratch, archive):
    archive.edit(A, set={"description": "é" * 5000, "abstract": "one\r\ntwo it's || && \uffff"})
    avus = described(scratch, archive, A)
    (value,) = avus["dcterms:description"]
    assert value.startswith("é" * 1000) and value.endswith(CUT)
    assert avus["dcterms:abstract"][0].startswith("one\ntwo it's || &&")
    assert archive.irods_reindex().changed == 0
    archive.edit(A, remove=["description", "abstract"])
    assert_in_step(scratch, archive)


def test_other_peoples_avus_are_left_alone_and_ours_are_put_right(scratch, archive):
    name = stored_name(archive, A)
    theirs = {("dcterms:title", "Theirs", ""), ("preserve:id", "x", "y")}
    for avu in (*theirs, ("dcterms:title", "Forged", "preserve")):
        scratch.add_avu(name, *avu)
    lost = iRODSMeta("preserve:path", A, "preserve")
    scratch.session.metadata.remove(DataObject, f"{scratch.path}/{name}", lost)
    result = archive.irods_reindex()
    assert (result.items, result.changed) == (2, 1)
    assert_in_step(scratch, archive)
    archive.withdraw(A, reason="Not ours")
    assert {avu for avu in scratch.avus(name) if avu[0] != "preserve:checksum"} == theirs


def test_a_crash_before_the_avus_heals_on_another_machine(scratch, archive, staging, monkeypatch):
    def die():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        faults.break_connection(patch, "ATOMIC_APPLY_METADATA_OPERATIONS_APN", then=die)
        with pytest.raises(KeyboardInterrupt):
            archive.edit(A, set={"title": "Committed"})
    assert archive.show(A).metadata["title"] == ["Committed"]
    assert found_by(scratch, "dcterms:title", "Committed") == []
    assert avu_check(archive) == "warning"
    forget_cache()
    assert archive.ingest(staging).entries == []
    assert avu_check(archive) == "passed"
    assert_in_step(scratch, archive)


def test_a_slow_writer_does_not_leave_its_older_values(scratch, archive, monkeypatch):
    write, turns = AvuWriter._write, [lambda: archive.edit(A, set={"title": "Later"})]

    def slowly(*arguments):
        if turns:
            turns.pop()()
        write(*arguments)

    monkeypatch.setattr(AvuWriter, "_write", slowly)
    archive.edit(A, set={"title": "Earlier"})
    assert described(scratch, archive, A)["dcterms:title"] == ["Later"]


def test_refused_avus_never_fail_a_commit(on_stand_in, staging):
    def refuse(call, request):
        if "metadata" in call:
            raise Refuse(-818000)

    on_stand_in.server.before = refuse
    staging.put(B)
    archive = QuickArchive(f"{on_stand_in.address}/archive")
    for result in (
        archive.ingest(staging),
        archive.edit(B, set={"title": "New"}),
        archive.restrict(B, reason="Embargo"),
        archive.purge(B, reason="Not ours", confirm=lambda _: True),
    ):
        (finding,) = (finding for finding in result.findings if finding.code == "avus-behind")
        assert result.ok and "no permission" in finding.message


def test_a_replica_in_irods_gets_them_as_far_as_it_has_been_copied(scratch, staging, tmp_path):
    primary, replica = QuickArchive(tmp_path / "archive"), f"{scratch.address}/archive"

    def catch_up():
        with open_catalogue(Log.open(open_storage(primary.location))) as catalogue:
            assert icat.update_avus(catalogue, copy=open_storage(replica)) == []

    staging.put(A, picture())
    primary.ingest(staging)
    primary.add_replica("campus", replica)
    primary.replicate()
    staging.put(B)
    primary.ingest(staging)
    catch_up()
    assert [len(found_by(scratch, "preserve:path", path)) for path in (A, B)] == [1, 0]
    primary.replicate()
    catch_up()
    assert_in_step(scratch, QuickArchive(replica))


def test_an_object_that_a_replica_lost_is_mended_with_its_avus(scratch, staging, tmp_path):
    primary, replica = QuickArchive(tmp_path / "archive"), f"{scratch.address}/archive"
    staging.put(A, picture())
    primary.ingest(staging)
    primary.add_replica("campus", replica)
    primary.replicate()
    scratch.session.data_objects.unlink(f"{scratch.path}/{stored_name(primary, A)}", force=True)
    assert primary.repair().mended == 1
    assert_in_step(scratch, QuickArchive(replica))


class TestWhatItemsShare:
    @pytest.fixture
    def many(self, staging):
        chance, rows = random.Random(1), ["filename,subject,subject,creator"]
        for number in range(16):
            staging.put(f"PZ/study/{number % 2}/{number}.txt")
            cells = *chance.sample(["wall", "it's <a> & b", "n:é😀"], 2), f"Team {number % 3}"
            rows.append(",".join((f"study/{number % 2}/{number}.txt", *cells)))
        staging.put("PZ/metadata.csv", "\n".join(rows))
        return staging

    def test_reaches_just_those_that_have_it(self, scratch, many):
        (archive := QuickArchive(f"{scratch.address}/archive")).ingest(many)
        assert_in_step(scratch, archive)
        archive.edit("PZ", set={"rights": "All ours"})
        archive.edit("PZ", set={"rights": "v:All yours"})
        assert_in_step(scratch, archive)
        assert open_storage(archive.location).children(".preserve-work") == []

    @pytest.mark.parametrize("step", ["add", "cp", "rm"])
    @pytest.mark.parametrize("error", [Refuse(-818000), HangUp()], ids=["refused", "cut"])
    def test_is_put_right_after_a_step_fails(self, on_stand_in, many, step, error):
        errors = [error]

        def fail(call, request):
            if errors and request["arg0"] == step and "spare-" in request["arg2"] + request["arg3"]:
                raise errors.pop()

        on_stand_in.server.before = fail
        archive = QuickArchive(f"{on_stand_in.address}/archive")
        assert "avus-behind" not in codes(archive.ingest(many))
        assert not errors and archive.irods_reindex().changed == 0

    def test_is_never_what_the_zone_puts_on_new_collections(self, on_stand_in, many):
        def label(call, request):
            if call == "coll_create":
                on_stand_in.server.collections[request["collName"]].avus.add(("theirs", "1", ""))

        on_stand_in.server.after = label
        (archive := QuickArchive(f"{on_stand_in.address}/archive")).ingest(many)
        assert found_by(on_stand_in, "theirs", "1") == []
        assert archive.irods_reindex().changed == 0
