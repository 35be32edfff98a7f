import contextlib
import itertools
import shutil

import pytest
from msgspec.structs import replace

from preserve import InputError, StorageError
from preserve.commit.new_archive import first_dictionary
from preserve.describe.dictionary import parse_dictionary
from tests.support import harvested_records
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.trees import assert_judged_well, assert_sound, picture, snapshot, writable_copy

SCAN, NOTE = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif", "PZ/study/notes/a.txt"
FIRST = '[codes.types]\nbw = []\nslide = []\nprint = []\n[terms.codes]\nmedium = "types"\n'


@pytest.fixture
def apply(archive, staging, tmp_path):
    staging.put("dictionary.toml", FIRST)
    staging.put(SCAN, picture(description="Words", software="Kiln 2"))
    staging.put(NOTE)
    staging.put("PZ/metadata.csv", "file,coverage\nstudy/notes/a.txt,Basilicata")
    archive.ingest(staging / "PZ")
    archive.edit(NOTE, set={"medium": "slide", "title": "bw"})
    shutil.move(staging, tmp_path / "far away")

    def applying(text, to=archive, **options):
        (tmp_path / "new.toml").write_text(text)
        return to.apply_schema(tmp_path / "new.toml", **options)

    return applying


def test_it_describes_again_from_stored_names_and_fields(archive, apply):
    text = FIRST + (
        '[codes.sites]\nPZ = "Pantanello"\n[naming]\ncentury_starts = 1800\n'
        '[embedded.fields]\ndescription = []\ntitle = ["exif:ImageDescription"]'
    )
    before = snapshot(archive.location)
    preview = apply(text, dry_run=True)
    assert snapshot(archive.location) == before
    result = apply(text)
    assert (result.differences, result.version) == (preview.differences, preview.version)
    metadata = archive.show(SCAN).metadata
    assert (metadata["spatial"], metadata["temporal"]) == (["PZ", "Pantanello"], ["1874"])
    assert (metadata["title"], metadata.get("description")) == (["Words"], None)
    assert archive.show(SCAN, as_of=3).metadata["temporal"] == ["1974"]
    assert archive.show(NOTE).metadata["title"] == ["bw"]
    assert apply(text).entries == []
    assert [(version.version, version.kinds) for version in archive.schema_history()] == [
        (1, []),
        (2, ["vocabulary", "structure"]),
    ]
    assert (archive.schema().text, archive.schema(1).text) == (text, FIRST)
    assert archive.schema_diff() == archive.schema_diff(1, 2) == result.changes
    assert_judged_well(archive)


def test_a_curators_values_change_only_as_the_table_says(archive, apply):
    renamed = FIRST.replace("slide", "transparency")
    result = apply(renamed)
    assert archive.show(NOTE).metadata["medium"] == ["slide"]
    assert result.ok and [(finding.code, finding.path) for finding in result.findings] == [
        ("value-nonconforming", NOTE)
    ]
    table = '[mapping.values]\nmedium = { slide = "transparency" }\ntype = { bw = "mono" }\n'
    assert apply(renamed + table + '[mapping.terms]\ncoverage = "spatial"').findings == []
    metadata = archive.show(NOTE).metadata
    assert (metadata["medium"], metadata["title"]) == (["transparency"], ["bw"])
    assert (metadata["spatial"], metadata.get("coverage")) == (["Basilicata", "PZ"], None)
    assert archive.show(SCAN).metadata["type"] == ["mono"]


def test_mapped_values_stay_mapped_when_staging_is_read_again(archive, apply, staging, tmp_path):
    apply(FIRST + '[mapping.terms]\ncoverage = "spatial"')
    shutil.move(tmp_path / "far away", staging)
    assert archive.ingest(staging / "PZ").entries == []


def test_a_table_that_is_left_in_the_file_is_not_applied_twice(archive, apply):
    swap = FIRST + '[mapping.values]\nmedium = { slide = "print", print = "slide" }\n'
    apply(swap)
    apply(swap + '[terms.guidelines]\ntitle = "Be brief."')
    assert archive.show(NOTE).metadata["medium"] == ["print"]


@pytest.mark.parametrize("removal", [{"coverage": "Basilicata"}, ["coverage"]])
def test_a_removal_follows_its_value_to_a_new_term(archive, apply, removal):
    archive.edit(NOTE, remove=removal)
    apply(FIRST + '[mapping.terms]\ncoverage = "spatial"')
    assert archive.show(NOTE).metadata["spatial"] == ["PZ"]


def test_it_lists_the_items_that_no_longer_conform(archive, apply):
    result = apply('[terms]\nrequired = ["title"]\n[naming]\nrequired_for = ["*"]\n', dry_run=True)
    assert sorted((finding.code, finding.path) for finding in result.findings) == [
        ("nonconforming", NOTE),
        ("term-missing", SCAN),
    ]


def test_only_items_that_fall_short_stay_under_the_old_version(archive, apply):
    def outdated():
        return [str(row[0]) for row in archive.query("old-dictionary")]

    number = apply('[terms]\nrequired = ["title"]\n' + FIRST).entries[0]
    assert outdated() == [SCAN]
    archive.undo(number)
    assert outdated() == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FIRST.replace("bw = []", "bw = []\nglass = []"), [("vocabulary", "added")]),
        (FIRST.replace("bw = []", 'bw = "Monochrome"'), [("vocabulary", "redefined")]),
        (FIRST.replace("bw = []", ""), [("vocabulary", "removed")]),
        (FIRST + '[deprecated_codes]\ntypes = ["bw"]', [("vocabulary", "deprecated")]),
        ('[terms]\ndeprecated = ["source"]\n' + FIRST, [("vocabulary", "deprecated")]),
        (
            FIRST.replace("bw", "mono") + '[mapping.values]\ntype = { bw = "mono" }',
            [("vocabulary", "renamed"), ("mapping", "added")],
        ),
        (
            FIRST.replace("bw = []", "") + '[mapping.values]\ntype = { bw = "print" }',
            [("vocabulary", "merged"), ("mapping", "added")],
        ),
        (
            FIRST + '[mapping.terms]\ncoverage = "spatial"',
            [("vocabulary", "renamed"), ("mapping", "added")],
        ),
        ('[terms]\nsingle = ["title"]\n' + FIRST, [("structure", "added")]),
        (FIRST + '[parts]\nyear = { kind = "digits" }', [("structure", "redefined")]),
        (FIRST + '[terms.guidelines]\ntitle = "Be brief."', [("guidelines", "added")]),
        ("# Only a comment\n" + FIRST, []),
    ],
)
def test_each_kind_of_change_is_told_apart(apply, text, expected):
    assert [
        (change.kind, change.action) for change in apply(text, dry_run=True).changes
    ] == expected


def test_a_faulty_dictionary_changes_nothing(archive, apply):
    with pytest.raises(InputError, match="1 mistake"):
        apply('[terms.codes]\ntype = "none"')
    assert archive.schema().version == 1


def test_an_application_that_was_stopped_is_finished_by_the_same_command(
    archive, apply, tmp_path, monkeypatch
):
    monkeypatch.setattr("preserve.commit.run.PACKAGE_SUBJECTS", 3)
    text = (
        FIRST
        + '[codes.sites]\nPZ = "P"\n[mapping.values]\nmedium = { slide = "print", print = "slide" }'
    )
    for at in itertools.count(step=2):
        trial = writable_copy(archive, tmp_path / f"trial-{at}")
        storage = FaultyStorage(trial.location, at, after=True, stop=True)
        with contextlib.suppress(Stopped, StorageError):
            apply(text, to=through(trial, storage))
        apply(text, to=trial)
        assert (trial.schema().version, trial.show(NOTE).metadata["medium"]) == (2, ["print"])
        assert trial.show(SCAN).metadata["spatial"] == ["PZ", "P"]
        assert_sound(trial)
        if not storage.struck:
            break
    assert at > 20


def test_a_change_to_link_rules_alone_describes_nothing_again(archive, apply):
    text = FIRST + "[links.places]\naccept = 0.9\n[links.titles]\nenabled = false"
    result = apply(text)
    assert [(change.setting, change.old, change.new) for change in result.changes] == [
        ("links.titles.enabled", "true", "false"),
        ("links.places.accept", "0.95", "0.9"),
    ]
    assert (len(result.entries), result.version) == (1, 2)
    assert apply(text).entries == []
    assert list(archive.query("old-dictionary")) == []


def test_a_dictionary_from_before_linking_has_the_built_in_link_rules(archive, staging):
    old = first_dictionary(replace(parse_dictionary(""), links={}), "")
    archive.init()
    harvested_records.commit(archive, old, kind="schema")
    staging.put("dictionary.toml", "# Nothing new.")
    staging.put(NOTE)
    staging.put("PZ/study/notes/b.txt")
    assert archive.ingest(staging).findings == []
    assert archive.schema_diff(staging / "dictionary.toml") == []
    assert archive.link(rules="subjects").changed == 2


def test_a_code_without_a_meaning_is_a_change_also_in_the_first_dictionary(archive, tmp_path):
    archive.init()
    file, text = tmp_path / "new.toml", "[codes.sites]\n"
    for code in "XY":
        file.write_text(text := f"{text}{code} = []\n")
        changes = archive.apply_schema(file).changes
        assert [(c.action, c.setting) for c in changes] == [("added", f"codes.sites.{code}")]
        assert archive.schema().rules["codes"]["sites"][code] == []
    assert archive.apply_schema(file).changes == []
