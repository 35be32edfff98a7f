import os
import subprocess
import sys
from pathlib import Path

import pytest

from preserve import InputError, UsageError
from tests.support.faults import Interrupted, through
from tests.support.trees import assert_judged_well, assert_sound, codes, files_of, picture

A, B = "PZ/field/site/a.tif", "PZ/field/site/b.txt"
RULES = """
[terms]
required = ["subject"]
single = ["title"]
deprecated = ["coverage"]
[terms.codes]
medium = "media"
[terms.patterns]
identifier = 'PZ[0-9]+'
[codes.media]
Glass = []
Film = "Acetate film"
Nitrate = []
[deprecated_codes]
media = ["Nitrate"]
"""


@pytest.fixture(autouse=True)
def _ingested(archive, staging):
    staging.put("dictionary.toml", RULES)
    staging.put(A, picture(description="Embedded words"))
    staging.put(B)
    staging.put(
        "PZ/metadata.csv",
        "file,creator,creator,Box,rights\nfield/site/a.tif,One,Two,7,\nfield,,,,Reserved",
    )
    archive.ingest(staging / "PZ")


def values(archive, term, path=A):
    return archive.show(path).metadata.get(term)


@pytest.mark.parametrize(
    ("asked", "term", "expected"),
    [
        ({"set": {"description": "Mine"}}, "description", ["Mine"]),
        ({"set": {"dc.Creator": ["B", "A"]}}, "creator", ["B", "A"]),
        ({"add": {"creator": "Three"}}, "creator", ["One", "Two", "Three"]),
        ({"add": {"creator": "one"}}, "creator", ["One", "Two"]),
        ({"remove": {"creator": "ONE"}}, "creator", ["Two"]),
        ({"remove": ["creator"]}, "creator", None),
        ({"set": {"subject": "pots"}}, "subject", ["pots"]),
        ({"add": {"subject": "pots"}}, "subject", ["pots", "site"]),
        ({"remove": {"spatial": "PZ"}}, "spatial", None),
        ({"remove": ["rights"]}, "rights", None),
        ({"set": {"box": "8"}}, "Box", ["8"]),
        ({"set": {"medium": "glass"}}, "medium", ["Glass"]),
        ({"set": {"created": "1974~"}}, "created", ["1974~"]),
    ],
)
def test_an_edit_holds_through_a_new_version_a_new_sheet_and_a_move(
    archive, staging, asked, term, expected
):
    assert archive.edit(A, **asked).ok
    assert values(archive, term) == expected
    assert archive.edit(A, **asked).entries == []
    staging.put(A, picture(colour=1, description="Other words"))
    staging.put("PZ/metadata.csv", (staging / "PZ/metadata.csv").read_text().replace(",7,", ",9,"))
    archive.ingest(staging / "PZ")
    staging.move(A, "PZ/field/site/renamed.tif")
    archive.ingest(staging / "PZ")
    assert values(archive, term, "PZ/field/site/renamed.tif") == expected


def test_other_sources_stay_visible_and_come_back_on_a_reset(archive):
    result = archive.edit(A, set={"description": "Mine"}, remove={"spatial": "PZ"})
    assert [(change.field, change.old, change.new) for change in result.differences] == [
        ("spatial", ["PZ"], []),
        ("description", ["Embedded words"], ["Mine"]),
    ]
    assert [v.source for v in archive.show(A).values["description"]] == ["curator", "embedded"]
    assert [item.path for item in archive.search("mine")] == [A]
    archive.edit(A, reset=["description", "spatial"])
    assert (values(archive, "description"), values(archive, "spatial")) == (
        ["Embedded words"],
        ["PZ"],
    )
    assert_judged_well(archive)


def test_an_added_value_leaves_the_folders_own_to_follow_a_move(archive):
    archive.edit(A, add={"subject": "pots"})
    archive.move(A, "PZ/field/finds/")
    assert values(archive, "subject", "PZ/field/finds/a.tif") == ["pots", "finds"]


def test_languages_are_edited_apart(archive):
    archive.edit(A, set={"description@it": "Muro"})
    archive.edit(A, set={"description": "Wall"})
    assert values(archive, "description") == ["Wall", "Muro"]
    archive.edit(A, remove=["description@it"])
    assert values(archive, "description") == ["Wall"]


@pytest.mark.parametrize(
    ("term", "text", "words"),
    [
        ("titel", "x", 'Did you mean "title"'),
        ("created", "06/05/1974", "day or the month first"),
        ("created", "1974-02-30", "no possible date"),
        ("medium", "Glas", 'Did you mean "Glass"'),
        ("medium", "Nitrate", "deprecated"),
        ("coverage", "x", "deprecated"),
        ("identifier", "AB1", "pattern"),
        ("title@english language", "x", "language tag"),
        ("title", " ", "--remove"),
    ],
)
def test_a_value_that_the_dictionary_refuses_changes_nothing(archive, term, text, words):
    with pytest.raises(InputError, match=words):
        archive.edit(A, set={"description": "Fine", term: text})
    assert list(archive.log())[-1].kind == "ingest"


@pytest.mark.parametrize("asked", [{"set": {"title": ["a", "b"]}}, {"remove": ["subject"]}])
def test_single_and_required_terms_hold(archive, asked):
    result = archive.edit(A, **asked)
    assert (result.ok, codes(result), result.entries) == (False, ["value-refused"], [])


def test_an_edit_must_ask_for_something(archive):
    with pytest.raises(UsageError):
        archive.edit(A)


def test_a_folder_is_edited_itself_unless_recursive(archive):
    archive.edit("PZ/field", set={"title": "Seasons", "rights": "Open"})
    assert (values(archive, "title", "PZ/field"), values(archive, "title")) == (["Seasons"], None)
    assert values(archive, "rights") == ["Open"]
    preview = archive.edit("PZ/field", add={"subject": "dig"}, recursive=True, dry_run=True)
    assert (preview.changed, preview.entries, values(archive, "subject")) == (2, [], ["site"])
    result = archive.edit("PZ/field", add={"subject": "dig"}, recursive=True)
    assert result.differences == preview.differences and len(result.entries) == 1
    assert values(archive, "subject", "PZ/field") is None


def test_an_edit_copies_no_content_and_stores_little(archive):
    before = files_of(archive.location)
    archive.edit(A, set={"title": "North wall"})
    new = files_of(archive.location).keys() - before.keys()
    assert not [name for name in new if name.startswith(b"packages")]
    assert sum(Path(archive.location, os.fsdecode(name)).stat().st_size for name in new) < 20_000


def test_the_loser_of_a_race_adds_to_what_the_winner_added(archive):
    storage = Interrupted(archive.location, lambda: archive.edit(A, add={"creator": "Winner"}))
    through(archive, storage).edit(A, add={"creator": "Loser"})
    assert values(archive, "creator") == ["One", "Two", "Winner", "Loser"]


def test_twenty_edits_started_at_once_all_land(archive, tmp_path):
    command = [sys.executable, "-m", "preserve", "edit", A, "--add"]
    editors = [
        subprocess.Popen([*command, f"subject=s{number}"], cwd=tmp_path, stdout=subprocess.DEVNULL)
        for number in range(20)
    ]
    assert [editor.wait() for editor in editors] == [0] * 20
    assert set(values(archive, "subject")) == {"site", *(f"s{number}" for number in range(20))}
    assert_sound(archive)
