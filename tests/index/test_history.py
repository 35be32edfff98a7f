import datetime

import pytest

from preserve import NotFoundError, UsageError
from preserve.model import clock
from tests.support.trees import files_of, forget_cache, snapshot

A, MOVED = "PZ/field/site/a.txt", "PZ/study/notes/a.txt"


@pytest.fixture
def states(archive, staging, monkeypatch):
    """The item after entries 3 to 8, made on 3 to 8 May."""
    steps = [
        lambda: staging.put(A, "first") and archive.ingest(staging),
        lambda: archive.edit(A, set={"title": "One"}, agent="Ana", message="From the diary"),
        lambda: staging.put(A, "second") and archive.ingest(staging),
        lambda: archive.edit("PZ/field", set={"rights": "Reserved"}),
        lambda: archive.move(A, MOVED),
        lambda: archive.edit(MOVED, set={"title": "Two"}),
    ]
    seen = {}
    for number, step in enumerate(steps, 3):
        monkeypatch.setattr(clock, "now", lambda day=number: f"2030-05-0{day}T12:00:00.000000Z")
        assert step().entries[-1] == number
        seen[number] = next(archive.ls())
    return seen


def test_history_has_old_and_new_values(archive, states):
    entries = list(archive.history(MOVED))
    assert [(entry.number, entry.kind) for entry in entries] == [
        (3, "ingest"), (4, "edit"), (5, "ingest"), (7, "move"), (8, "edit"),
    ]  # fmt: skip
    changes = [
        {change.field: (change.old, change.new) for change in entry.changes} for entry in entries
    ]
    assert changes[0]["subject"] == ([], ["site"])
    assert (entries[1].agent, entries[1].message) == ("Ana", "From the diary")
    assert list(changes[2]) == ["file"]
    assert changes[3]["path"] == ([A], [MOVED])
    assert changes[4] == {"title": (["One"], ["Two"])}
    assert list(archive.history(A)) == entries
    assert [entry.number for entry in archive.history("PZ/field")] == [3, 6]


@pytest.mark.parametrize("cache", ["kept", "deleted"])
def test_show_gives_each_earlier_state_by_either_path(archive, states, cache):
    if cache == "deleted":
        forget_cache()
    assert states[6].metadata["rights"] == ["Reserved"] and "rights" not in states[7].metadata
    for number, state in states.items():
        assert archive.show(MOVED, as_of=number) == archive.show(state.path, as_of=number) == state


@pytest.mark.parametrize(
    ("when", "number"),
    [
        ("2030-05-04", 4),
        (datetime.date(2030, 5, 5), 5),
        ("2030-05-05T11:59", 4),
        ("2030-05-05T13:00+02:00", 4),
        ("2030-05", 8),
        ("4", 4),
    ],
)
def test_a_date_means_the_last_entry_by_its_end(archive, states, when, number):
    assert archive.show(MOVED, as_of=when) == states[number]


@pytest.mark.parametrize(
    ("when", "error", "words"),
    [
        (2, NotFoundError, "was not in the archive"),
        ("2030", NotFoundError, "For a year"),
        ("2029-01-01", NotFoundError, "did not exist"),
        ("last week", UsageError, "neither"),
    ],
)
def test_a_time_that_has_no_answer_is_explained(archive, states, when, error, words):
    with pytest.raises(error, match=words):
        archive.show(MOVED, as_of=when)


def test_restore_gives_the_files_names_and_descriptions_of_that_time(archive, states, tmp_path):
    result = archive.restore(to=tmp_path / "then", as_of=4, with_metadata=True)
    assert (tmp_path / "then" / A).read_text() == "first"
    assert b"PZ/study" not in snapshot(tmp_path / "then")
    assert ",One," in (tmp_path / "then" / result.metadata_folder / "descriptions.csv").read_text()
    archive.restore(MOVED, to=tmp_path / "one", as_of=5)
    assert list(files_of(tmp_path / "one")) == [A.encode()]
    assert (tmp_path / "one" / A).read_text() == "second"
