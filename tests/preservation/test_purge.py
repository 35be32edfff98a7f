import os
import shutil
from pathlib import Path

import pytest

from preserve import CancelledError, ConflictError, InputError, NotFoundError, UsageError
from preserve.storage.disk import DiskStorage
from tests.conftest import QuickArchive
from tests.support import judges
from tests.support.faults import Interrupted, through
from tests.support.replicas import (
    A,
    B,
    assert_whole,
    holders_of,
    holdings,
    lose,
    stored,
    with_replica,
)
from tests.support.trees import (
    assert_judged_well,
    codes,
    counts,
    flip_a_bit,
    forget_cache,
    paths_in,
    picture,
    snapshot,
    stored_file,
)

DOOMED = "PZ/study/x/zebedee.tif"


@pytest.fixture
def archive(archive, staging):
    """All that is said of one item, in any way, has the word `zebedee` in it."""
    for path in (A, B):
        staging.put(path)
    staging.put(DOOMED, picture(description="Zebedee at home"))
    archive.ingest(staging)
    staging.put(DOOMED, picture(colour=10, description="Zebedee again"))
    archive.ingest(staging)
    archive.edit(DOOMED, set={"title": "Zebedee"}, message="Named Zebedee")
    archive.edit("PZ", set={"creator": "The team"}, recursive=True)
    archive.restrict(DOOMED, reason="Zebedee objects")
    archive.migrate(DOOMED, to="png", jobs=0)
    archive.create_group("Only Zebedee", [DOOMED])
    archive.create_group("Both", [DOOMED, B])
    return archive


def traces(*copies):
    return holders_of("zebedee", os.environ["PRESERVE_CACHE"], *(copy.location for copy in copies))


def others(archive):
    return [(archive.show(path).metadata, len(list(archive.history(path)))) for path in (A, B)]


def test_nothing_is_left_but_the_id_and_the_digests(archive, staging):
    item, before, head = archive.show(DOOMED), others(archive), archive.status().head
    archive.query("ASK { GRAPH ?g { ?s ?p ?o } }")
    flip_a_bit(stored_file(archive, DOOMED), 200)
    archive.audit()
    archive.repair(sources=[staging])
    assert any("set-aside" in trace for trace in traces(archive))
    result = archive.purge(DOOMED, reason="A court order")
    assert (result.paths, result.items, result.files, traces(archive)) == ([DOOMED], 1, 3, [])
    assert not archive.query(
        'ASK { ?s ?p ?o FILTER CONTAINS(LCASE(STR(?o)), "zebedee") }'
    ).askAnswer
    tombstone = archive.show(item.id)
    assert (tombstone.state, tombstone.reason, tombstone.path) == ("purged", "A court order", "")
    assert item.sha256 in tombstone.digests and archive.show(DOOMED) == tombstone
    assert [[link.path for link in group.members] for group in archive.groups()] == [[B]]
    with pytest.raises(NotFoundError, match="purged"):
        archive.show(DOOMED, as_of=5)
    assert others(archive) == before and archive.audit(expect_head=head).findings == []
    assert_judged_well(archive)
    forget_cache()
    assert others(archive) == before


def test_another_machines_indexes_forget_it_at_their_next_use(archive, tmp_path, monkeypatch):
    archive.query("ASK { ?s ?p ?o }")
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("PRESERVE_CACHE", str(tmp_path / "other cache"))
        archive.purge(DOOMED, reason="A court order")
    assert traces(archive) and paths_in(archive) == [A, B] and traces(archive) == []


def test_replicas_forget_it_at_the_next_replicate_and_repair_does_not_bring_it_back(archive):
    replica = with_replica(archive)
    assert DOOMED in paths_in(replica)
    assert "replicas-behind" in codes(archive.purge(DOOMED, reason="A court order"))
    flip_a_bit(stored_file(archive, B))
    assert archive.repair().mended == 1 and holders_of("zebedee", archive.location) == []
    assert "purge-unfinished" in codes(archive.audit(replica="usb"))
    assert DOOMED in paths_in(replica)
    assert archive.replicate().ok and traces(archive, replica) == []
    assert stored(replica) == stored(archive)
    assert stored(with_replica(archive, "new")) == stored(archive)


def test_a_primary_put_back_from_before_the_purge_obeys_the_replicas_longer_log(archive, tmp_path):
    with_replica(archive)
    backup = shutil.copytree(archive.location, tmp_path / "backup")
    archive.purge(DOOMED, reason="A court order")
    archive.replicate()
    shutil.rmtree(archive.location)
    shutil.copytree(backup, archive.location)
    assert archive.repair(confirm=lambda _: True).ok and traces(archive) == []
    assert_whole(archive)


def test_ingest_skips_it_under_any_name_and_says_so_even_when_told_to_store_it(archive, staging):
    archive.purge(DOOMED, reason="A court order")
    shutil.copy(staging / DOOMED, staging / "AB/study/x/renamed.tif")
    result = archive.ingest(staging)
    assert (counts(result), codes(result)) == ({"unchanged": 2, "skipped": 2}, ["purged"] * 2)
    assert traces(archive) == []
    result = archive.ingest(staging, accept_changes=True)
    assert result.added == 2 and codes(result).count("purged") == 2


def test_other_content_may_take_its_path(archive, staging):
    archive.purge(DOOMED, reason="A court order")
    staging.put(DOOMED, picture(colour=200))
    assert archive.ingest(staging).added == 1


def test_a_folder_goes_with_what_was_withdrawn_or_undone_in_it(archive, staging):
    staging.put("PZ/study/zebedee/undone.txt", "zebedee")
    archive.undo(archive.ingest(staging).entries[-1])
    archive.withdraw(DOOMED, reason="Zebedee asked")
    result = archive.purge("PZ/study/", reason="A court order")
    assert (result.items, result.folders, traces(archive)) == (3, 3, [])
    assert archive.ingest(staging).skipped == 3 and archive.show("PZ").items == 0
    assert_judged_well(archive)


def test_a_successor_can_be_purged_in_its_turn_and_the_log_still_rebuilt(archive, staging):
    staging.put("PZ/study/x/d.txt")
    archive.ingest(staging)
    for path in (DOOMED, B):
        archive.purge(path, reason="A court order")
    expected = stored(archive), holdings(archive)
    lose(Path(archive.location, "log"))
    assert archive.rebuild(log=True).ok and (stored(archive), holdings(archive)) == expected
    assert_whole(with_replica(archive))


def test_what_it_cannot_reach_is_named(archive, staging):
    staging.put("PZ/metadata.csv", "File,subject\nstudy/x/zebedee.tif,Zebedee\n")
    shutil.copy(staging / DOOMED, staging / "AB/study/x/twin.tif")
    archive.ingest(staging)
    before = snapshot(archive.location)
    result = archive.purge(DOOMED, reason="A court order", dry_run=True)
    assert [finding.path for finding in result.findings] == [
        "AB/study/x/twin.tif",
        "PZ/metadata.csv",
    ]
    assert snapshot(archive.location) == before


def test_a_damaged_neighbour_does_not_hold_it_up_and_is_mended_from_the_old_package(
    archive, tmp_path
):
    replica = with_replica(archive)
    away = Path(replica.location).rename(tmp_path / "away")
    flip_a_bit(stored_file(archive, B))
    assert "damaged" in codes(archive.purge(DOOMED, reason="A court order"))
    away.rename(replica.location)
    archive.replicate()
    assert archive.repair().mended == 1 and traces(archive, replica) == []
    assert_whole(archive)


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_neighbours_are_written_again_only_on_a_disk_without_hard_links(
    archive, monkeypatch, has_hard_links
):
    if not has_hard_links:
        monkeypatch.setattr(DiskStorage, "link", lambda *_: False)
    before = stored_file(archive, B).stat()
    archive.purge(DOOMED, reason="A court order")
    after = stored_file(archive, B).stat()
    assert (os.path.samestat(before, after), after.st_nlink) == (has_hard_links, 1)
    assert (after.st_mtime_ns, traces(archive)) == (before.st_mtime_ns, [])
    assert_whole(archive)


@pytest.mark.parametrize("lost", ["the package", "its records"])
@pytest.mark.parametrize("first", ["repair", "replicate"])
def test_a_lost_successor_is_made_again_from_a_replicas_old_package(archive, lost, first):
    replica = with_replica(archive)
    archive.purge(DOOMED, reason="A court order")
    expected, bag = holdings(archive), Path(archive.location, archive.show(B).versions[0].package)
    lose(bag) if lost == "the package" else flip_a_bit(bag / "data/changes.jsonl", 400)
    getattr(archive, first)()
    assert archive.repair().ok and archive.replicate().ok
    forget_cache()
    assert holdings(archive) == holdings(replica) == expected and traces(archive, replica) == []
    assert_whole(archive)


def test_a_replica_keeps_the_old_package_while_nothing_else_has_the_rest_of_it(archive):
    replica = with_replica(archive)
    old = stored_file(replica, B)
    (number,) = archive.purge(DOOMED, reason="A court order").entries
    for name in (archive.show(B).versions[0].package, *list(archive.log())[number - 1].packages):
        lose(Path(archive.location, name))
    assert "purge-unfinished" in codes(archive.replicate()) and old.exists()


def test_what_later_changes_say_of_a_written_off_item_can_be_purged_by_its_id(archive):
    item = archive.show(A)
    archive.edit(A, set={"title": "Quentin"})
    lose(Path(archive.location, item.versions[0].package))
    archive.repair(write_off=True)
    archive.purge(item.id, reason="A court order")
    assert holders_of("quentin", archive.location) == []


def test_compare_does_not_ask_for_what_was_taken_out_to_be_ingested(archive, staging):
    archive.purge(DOOMED, reason="A court order")
    archive.withdraw(B, reason="In doubt")
    result = archive.compare(staging)
    assert (result.ok, result.archived, result.skipped) == (True, 2, 1)


def test_it_needs_a_reason_a_target_and_consent(archive):
    before = snapshot(archive.location)
    for path, options, error in (
        (DOOMED, {"reason": ""}, UsageError),
        (".", {}, UsageError),
        (DOOMED, {"run": 5}, UsageError),
        (next(archive.groups()).id, {}, UsageError),
        ("PZ/nowhere", {}, NotFoundError),
        (None, {"run": 5}, InputError),
        (DOOMED, {"confirm": lambda plan: False}, CancelledError),
    ):
        with pytest.raises(error):
            archive.purge(path, **{"reason": "Why"} | options)
    assert snapshot(archive.location) == before


def test_it_cannot_be_undone_and_doing_it_again_changes_nothing(archive):
    (number,) = archive.purge(DOOMED, reason="A court order").entries
    with pytest.raises(InputError, match="cannot come back"):
        archive.undo(number)
    assert codes(archive.purge(DOOMED, reason="Again")) == ["already-purged"]


class TestRaces:
    def losing_to(self, archive, other):
        return through(archive, Interrupted(archive.location, other))

    def test_an_edit_that_lands_meanwhile_is_purged_too(self, archive):
        def edit():
            archive.edit(DOOMED, add={"subject": "Zebedee's house"})

        self.losing_to(archive, edit).purge(DOOMED, reason="A court order")
        assert traces(archive) == []
        assert_whole(archive)

    def test_an_edit_that_loses_to_it_writes_nothing_of_the_item(self, archive):
        loser = self.losing_to(archive, lambda: archive.purge(DOOMED, reason="A court order"))
        loser.edit("PZ", add={"subject": "kilns"}, recursive=True)
        assert "kilns" in archive.show(B).metadata["subject"]
        assert not archive.query(
            "ASK { [] preserve:purges ?id . [] preserve:describes ?id }"
        ).askAnswer

    def test_what_arrives_in_the_folder_after_consent_is_not_purged(self, archive, staging):
        staging.put("PZ/study/x/new.txt")
        with pytest.raises(ConflictError):
            self.losing_to(archive, lambda: archive.ingest(staging)).purge("PZ", reason="Why")
        assert len(paths_in(archive, "PZ")) == 3
        assert_whole(archive)


class TestUndoneRuns:
    @pytest.fixture
    def archive(self, tmp_path, staging):
        archive = QuickArchive(tmp_path / "archive")
        for path in (A, B):
            staging.put(path)
        archive.ingest(staging)
        return archive

    def purge_undone(self, archive, result):
        archive.undo(result.entries[-1])
        before = holdings(archive)
        assert traces(archive)
        purged = archive.purge(run=result.entries[-1], reason="A mistake")
        assert (traces(archive), holdings(archive)) == ([], before)
        assert_judged_well(archive)
        return purged

    def test_a_mistaken_ingest_goes_with_its_new_versions_of_old_items(self, archive, staging):
        staging.put("PZ/zebedee/new.txt", "zebedee")
        staging.put(B, "zebedee was here")
        result = self.purge_undone(archive, archive.ingest(staging, message="From Zebedee"))
        assert (result.items, result.folders, result.files) == (1, 1, 2)
        assert archive.ingest(staging).skipped == 2
        staging.put(B, "another edit")
        archive.ingest(staging)
        assert [version.version for version in archive.show(B).versions] == [1, 3]
        judges.assert_valid_provenance(sorted(Path(archive.location).rglob("provenance.trig")))

    @pytest.mark.parametrize(
        "mistake",
        [
            lambda archive: archive.edit(B, set={"title": "Zebedee"}, add={"subject": "zebedee"}),
            lambda archive: archive.restrict("PZ", reason="Zebedee objects"),
            lambda archive: archive.move(B, "PZ/zebedee/zebedee.txt"),
            lambda archive: archive.create_group("Zebedee", [A, B]),
        ],
    )
    def test_what_a_curator_should_never_have_typed_goes(self, archive, mistake):
        self.purge_undone(archive, mistake(archive))
