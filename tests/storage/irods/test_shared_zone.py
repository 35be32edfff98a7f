"""An archive in a zone where other people set permissions, add AVUs and look after resources."""

import pytest
from irods.access import iRODSAccess
from irods.meta import iRODSMeta
from irods.models import DataObject

from preserve import StorageError
from preserve.log.entries import entry_name
from preserve.storage import open_storage
from tests.conftest import QuickArchive
from tests.storage.irods import faults
from tests.storage.irods.scratch import stored_name

DIARY, PLAN, LIST = (f"PZ/study/notes/{name}.txt" for name in ("diary", "plan", "list"))
THEIRS = ("reviewed", "by Ann, who's sure", "")


@pytest.fixture
def files(staging):
    for name in (DIARY, PLAN, LIST):
        staging.put(name)
    return staging


@pytest.fixture
def archive(scratch, files):
    made = QuickArchive(f"{scratch.address}/archive")
    made.ingest(files)
    return made


def told(result):
    return " ".join(f"{finding.code}: {finding.message}" for finding in result.findings)


def purge(archive, path):
    return archive.purge(path, reason="Asked", confirm=lambda _: True)


@pytest.mark.parametrize("is_replica", [False, True])
class TestWhatOthersHaveSet:
    @pytest.fixture
    def archive(self, scratch, colleague, files, tmp_path, is_replica):
        """The group `public` owns all of it, but the diary and the plan, and their folder."""
        scratch.permit("", "own", "public")
        scratch.permit("", "inherit")
        places = [f"{scratch.address}/archive", tmp_path / "disk"]
        primary, replica = reversed(places) if is_replica else places
        made = QuickArchive(primary)
        made.ingest(files)
        made.add_replica("other", replica)
        made.replicate()
        diary, plan = stored_name(made, DIARY), stored_name(made, PLAN)
        scratch.permit(diary, "null", "public")
        scratch.permit(diary, "read", colleague.username)
        scratch.permit(plan, "read", "public")
        scratch.permit(plan.rpartition("/")[0], "read", "public")
        for name in (diary, plan.rpartition("/")[0]):
            scratch.add_avu(name, *THEIRS)
        faults.add_replica(scratch, diary)
        return made

    def state(self, scratch, archive):
        diary, plan = stored_name(archive, DIARY), stored_name(archive, PLAN)
        names = diary, plan, plan.rpartition("/")[0]
        resources = {replica.resource_name for replica in scratch.replicas(diary)}
        return resources, [(scratch.permissions(name), scratch.avus(name)) for name in names]

    def test_is_as_before_after_a_repair_and_on_what_is_set_aside(self, scratch, archive):
        before = self.state(scratch, archive)
        for name in (DIARY, PLAN):
            faults.rot(scratch, stored_name(archive, name))
        assert archive.repair().mended == 2
        assert self.state(scratch, archive) == before
        aside = open_storage(scratch.address).files_below("archive/set-aside")
        (diary,) = (f"archive/set-aside/{name}" for name in aside if name.endswith("diary.txt"))
        assert scratch.permissions(diary) == scratch.permissions(stored_name(archive, DIARY))
        assert scratch.avus(diary) == {THEIRS}

    def test_is_as_before_after_the_purge_of_a_neighbour(self, scratch, archive):
        before, name = self.state(scratch, archive), stored_name(archive, DIARY)
        assert purge(archive, LIST).ok and archive.replicate().ok
        assert stored_name(archive, DIARY) != name
        assert self.state(scratch, archive) == before

    def test_even_that_only_a_group_has_access(self, scratch, archive):
        scratch.permit(stored_name(archive, LIST), "null", scratch.account.environment.user_name)
        before = scratch.permissions(stored_name(archive, LIST))
        faults.rot(scratch, stored_name(archive, LIST))
        assert archive.repair().mended == 1
        assert purge(archive, PLAN).ok and archive.replicate().ok
        assert scratch.permissions(stored_name(archive, LIST)) == before and len(before) == 1


def test_a_purge_that_could_not_delete_is_refused_beforehand(scratch, colleague, archive):
    name, head = stored_name(archive, DIARY), archive.status().head
    with faults.hidden(scratch, colleague, name):
        me = scratch.account.environment.user_name
        colleague.acls.set(iRODSAccess("read", f"{scratch.path}/{name}", me))
        with pytest.raises(StorageError, match="may not delete"):
            purge(archive, DIARY)
    assert archive.status().head == head
    result = purge(archive, DIARY)
    assert result.ok and "iadmin rum" in told(result)


class TestOutOfReach:
    def assert_not_checked(self, archive, cause):
        for result in (archive.audit(), archive.repair()):
            assert cause in told(result) and "not checked" in told(result).lower()
            assert getattr(result, "faults", 0) == getattr(result, "unmendable", 0) == 0
        with pytest.raises(StorageError):
            purge(archive, LIST)

    def assert_no_damage_is_known(self, archive, tmp_path):
        audit = archive.status().last_audit
        assert audit is None or (audit.faults, audit.faulty) == (0, 0)
        assert archive.restore(to=tmp_path / "out").restored == 3

    def test_a_resource_that_is_down_is_no_damage(self, scratch, archive, tmp_path):
        faults.move_to_second_resource(scratch, stored_name(archive, DIARY))
        with faults.second_resource_down(scratch):
            self.assert_not_checked(archive, "resource is down")
        self.assert_no_damage_is_known(archive, tmp_path)

    @pytest.mark.parametrize("below", ["", "/diary.txt", f"/data/objects/{DIARY}"])
    def test_nor_is_a_hidden_file_folder_or_package(
        self, scratch, colleague, archive, tmp_path, below
    ):
        with faults.hidden(scratch, colleague, stored_name(archive, DIARY).removesuffix(below)):
            self.assert_not_checked(archive, "hides it")
        self.assert_no_damage_is_known(archive, tmp_path)

    def test_nor_a_hidden_end_of_the_log(self, scratch, colleague, archive, tmp_path):
        (last,) = archive.edit(DIARY, set={"title": "Site diary"}).entries
        with faults.hidden(scratch, colleague, f"archive/{entry_name(last)}"):
            for verb in (archive.audit, archive.repair):
                with pytest.raises(StorageError, match="may not see it"):
                    verb()
        self.assert_no_damage_is_known(archive, tmp_path)

    def test_but_rot_beside_a_replica_that_is_down_is(self, scratch, archive, tmp_path):
        faults.add_replica(scratch, name := stored_name(archive, DIARY))
        with faults.second_resource_down(scratch):
            assert archive.restore(to=tmp_path / "out").restored == 3
            faults.rot(scratch, name)
            assert archive.audit().faults == 1
        assert archive.repair().mended == 1


@pytest.mark.parametrize("number", [0, 1])
def test_rot_under_a_new_checksum_is_mended_from_the_replica_that_is_as_recorded(
    scratch, archive, files, tmp_path, number
):
    faults.add_replica(scratch, name := stored_name(archive, DIARY))
    faults.rot(scratch, name, number)
    scratch.session.data_objects.chksum(f"{scratch.path}/{name}", forceChksum="", replNum=number)
    assert archive.audit().faults == 1
    assert archive.restore(DIARY, to=tmp_path / "out").restored == 1
    assert archive.repair().mended == 1
    assert archive.audit().findings == [] and len(scratch.replicas(name)) == 2
    assert scratch.get(name) == (files / DIARY).read_bytes()


def test_a_replica_in_the_same_zone_does_not_make_it_safe(scratch, archive, tmp_path):
    def verdict_with(name, place):
        archive.add_replica(name, place)
        archive.replicate()
        archive.audit(all_copies=True)
        return archive.status().verdict

    (concern,) = verdict_with("twin", f"{scratch.address}/twin").concerns
    assert concern.code == "same-disk" and "own iRODS zone" in concern.problem
    assert verdict_with("shelf", tmp_path / "shelf").state == "safe"


class TestOurAvus:
    def test_one_that_was_changed_is_named_with_both_values(self, scratch, archive):
        archive.edit(DIARY, set={"title": "Site diary"})
        path = f"{scratch.path}/{stored_name(archive, DIARY)}"
        scratch.session.metadata.set(DataObject, path, iRODSMeta("dcterms:title", "Ha", "preserve"))
        scratch.add_avu(stored_name(archive, PLAN), "dcterms:title", "Somebody else's own")
        assert archive.audit(PLAN).findings == []
        result = archive.audit()
        (finding,) = result.findings
        assert (finding.code, finding.path, result.faults) == ("avus-differ", DIARY, 0)
        assert 'dcterms:title is "Ha" in iRODS, but "Site diary" in the archive' in finding.message
        assert archive.irods_reindex().changed == 1
        assert archive.audit().findings == []

    def test_so_is_one_that_could_not_be_written(self, scratch, colleague, archive):
        name = stored_name(archive, DIARY)
        with faults.hidden(scratch, colleague, name):
            me = scratch.account.environment.user_name
            colleague.acls.set(iRODSAccess("read", f"{scratch.path}/{name}", me))
            archive.edit(DIARY, set={"coverage": "Walls"})
            (finding,) = (
                finding for finding in archive.audit().findings if finding.code == "avus-differ"
            )
            assert finding.path == DIARY
            assert 'dcterms:coverage is absent in iRODS, but "Walls" in' in finding.message
            (check,) = (check for check in archive.doctor() if check.name == "iRODS AVUs")
            assert check.outcome == "warning"
        archive.edit(LIST, set={"subject": "Finds"})
        assert archive.audit().findings == []

    def test_a_replica_is_not_blamed_for_being_behind(self, scratch, files, tmp_path):
        primary = QuickArchive(tmp_path / "disk")
        primary.ingest(files)
        primary.add_replica("campus", f"{scratch.address}/archive")
        primary.replicate()
        primary.edit(PLAN, set={"title": "Newer"})
        scratch.add_avu(stored_name(primary, DIARY), "dcterms:rights", "Anyone's", "preserve")
        findings = primary.audit(replica="campus").findings
        assert [(finding.code, finding.path) for finding in findings] == [("avus-differ", DIARY)]
        assert QuickArchive(f"{scratch.address}/archive").irods_reindex().ok
        primary.replicate()
        assert primary.audit(replica="campus").findings == []
