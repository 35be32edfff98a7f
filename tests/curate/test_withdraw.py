import pytest

from preserve import ConflictError, NotFoundError, UsageError
from tests.support.replicas import A, B, C, holdings
from tests.support.trees import assert_judged_well, codes, counts, files_of, forget_cache, paths_in


@pytest.fixture
def archive(archive, staging):
    for path in (A, B, C):
        staging.put(path)
    (staging / "PZ/study/empty").mkdir()
    archive.ingest(staging)
    archive.edit(B, set={"title": "Kiln"})
    archive.publish(B)
    return archive


def test_a_withdrawn_item_is_hidden_everywhere_and_leaves_a_tombstone(archive, tmp_path):
    item = archive.show(B)
    archive.withdraw(B, reason="Wrong donor", agent="Ada")
    forget_cache()
    assert (paths_in(archive), list(archive.search("kiln"))) == ([A, C], [])
    assert archive.restore(to=tmp_path / "out").restored == 2
    assert not archive.query('ASK { ?item dcterms:title "Kiln" }').askAnswer
    (tombstone,) = archive.withdrawn()
    assert tombstone == archive.show(B) == archive.show(item.id)
    assert (tombstone.reason, tombstone.agent, tombstone.digests) == (
        "Wrong donor",
        "Ada",
        [item.sha256],
    )
    with pytest.raises(NotFoundError, match=r"withdrawn by change 7 .Wrong donor"):
        archive.edit(B, set={"title": "x"})
    assert archive.show(B, as_of=6) == item and archive.status().withdrawn == 1


@pytest.mark.parametrize("how", ["lift", "undo"])
@pytest.mark.parametrize("path", [B, "PZ"])
def test_it_comes_back_just_as_it_was(archive, how, path, undo_in_parts):
    before = [archive.show(path) for path in (B, C, "PZ", "PZ/study/empty")]
    (number,) = archive.withdraw(path, reason="In doubt").entries
    archive.withdraw(path, lift=True) if how == "lift" else archive.undo(number)
    assert [archive.show(path) for path in (B, C, "PZ", "PZ/study/empty")] == before
    changes = [
        (diff.field, diff.old, diff.new) for entry in archive.history(B) for diff in entry.changes
    ]
    assert changes[-2:] == [("withdrawn", [], ["In doubt"]), ("withdrawn", ["In doubt"], [])]
    archive.undo(number + 1)
    assert archive.show(B).reason == "In doubt"
    assert_judged_well(archive)


def test_one_item_comes_back_with_the_folders_above_it(archive, undo_in_parts):
    folder = archive.show("PZ/study/x").id
    archive.withdraw("PZ", reason="In doubt")
    archive.withdraw(B, lift=True)
    assert (paths_in(archive), archive.show("PZ/study/x").id) == ([A, B], folder)
    archive.withdraw("PZ", lift=True)
    assert (paths_in(archive), list(archive.withdrawn())) == ([A, B, C], [])


def test_ingest_does_not_bring_it_back_under_its_name_or_another(archive, staging):
    archive.withdraw("PZ", reason="In doubt")
    before = files_of(archive.location)
    staging.put(B, "edited since")
    staging.move(C, "AB/study/x/renamed.txt")
    (staging / "PZ/study/y").rmdir()
    result = archive.ingest(staging)
    assert (counts(result), codes(result)) == ({"unchanged": 1, "skipped": 2}, ["withdrawn"] * 2)
    assert result.ok and files_of(archive.location) == before


def test_another_item_may_take_its_path_and_then_it_cannot_come_back(archive, staging):
    withdrawn = archive.show(B).id
    archive.withdraw(B, reason="In doubt")
    result = archive.ingest(staging, accept_changes=True)
    assert result.added == 1 and "withdrawn" in codes(result)
    expected = holdings(archive)
    with pytest.raises(ConflictError, match="in the way"):
        archive.withdraw(withdrawn, lift=True)
    assert holdings(archive) == expected


def test_a_wrong_call_is_refused(archive):
    with pytest.raises(UsageError, match="--reason"):
        archive.withdraw(B, reason=" ")
    with pytest.raises(NotFoundError, match="is withdrawn"):
        archive.withdraw(B, lift=True)
