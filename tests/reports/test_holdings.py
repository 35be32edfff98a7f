import csv
import json

import click
import pytest
from click.testing import CliRunner

from preserve.cli.options import json_option
from preserve.cli.status import say_duplicates, say_formats
from tests.support.trees import picture

NOISE = bytes(range(1, 200)) * 3


@pytest.fixture
def held(archive, staging):
    staging.put("A/edited.tif", picture("PNG"))
    staging.put("A/was a twin.txt", "the same words")
    archive.ingest(staging, root=staging)
    archive.undo(archive.ingest(staging.put("A/undone.txt", "the same words")).entries[0])
    (staging / "A/undone.txt").unlink()
    staging.put("A/was a twin.txt", "other words")
    for path in ("A/edited.tif", "A/=twin.jpg", "B/twin.tif"):
        staging.put(path, picture(description="The wall"))
    for path in ("A/one.txt", "B/two.txt"):
        staging.put(path, "the same words")
    for path in ("A/empty.txt", "B/empty.txt"):
        staging.put(path, b"")
    staging.put("B/noise.qqq", NOISE)
    archive.ingest(staging, root=staging)
    return archive


def found(archive, code):
    return {
        finding.path: finding.message for finding in archive.shortcomings() if finding.code == code
    }


def test_formats_count_only_present_content(held):
    items = list(held.ls())
    formats = held.formats()
    assert {holding.puid: (holding.items, holding.size) for holding in formats} == {
        puid: (len(sizes), sum(sizes))
        for puid in {item.format.puid for item in items}
        for sizes in [[item.size for item in items if item.format.puid == puid]]
    }
    assert [(holding.puid, holding.items) for holding in formats] == [
        ("x-fmt/111", 5),
        ("fmt/353", 3),
        ("", 1),
    ]
    assert (formats[1].name, formats[1].mime) == ("Tagged Image File Format", "image/tiff")
    assert list(found(held, "unidentified")) == ["B/noise.qqq"]
    assert list(found(held, "wrong-extension")) == ["A/=twin.jpg"]


def test_duplicates_are_of_present_content_with_the_largest_first(held):
    assert [[item.path for item in same.items] for same in held.duplicates()] == [
        ["A/=twin.jpg", "A/edited.tif", "B/twin.tif"],
        ["A/one.txt", "B/two.txt"],
    ]


def test_a_description_is_incomplete_without_a_title_or_the_required_terms(archive, staging):
    for path in ("A/a.txt", "A/b.txt", "B/c.txt", "A/a.txt.xmp"):
        staging.put(path)
    staging.put("A/metadata.csv", "file,title\na.txt,Named\nb.txt,Named too")
    archive.ingest(staging, root=staging)
    archive.edit("A/b.txt", remove=["title"])
    assert found(archive, "term-missing") == dict.fromkeys(
        ["A/b.txt", "B/c.txt"], "It has no title."
    )
    archive.edit("A", set={"rights": "Ours", "title": "Not passed down"})
    archive.edit("A/b.txt", remove=["rights"])
    archive.apply_schema(staging.put("new.toml", '[terms]\nrequired = ["title", "rights"]'))
    assert found(archive, "term-missing") == {
        item.path: f"The dictionary requires {missing}."
        for item in map(archive.show, ("A/a.txt", "A/b.txt", "B/c.txt"))
        if (missing := ", ".join(t for t in ("title", "rights") if t not in item.metadata))
    }
    assert list(found(archive, "term-missing")) == ["A/b.txt", "B/c.txt"]


def rendered(say, archive, *flags, report=None):
    command = click.command()(json_option(lambda: say(archive, report and str(report))))
    return CliRunner().invoke(command, flags, catch_exceptions=False).stdout


def test_the_reports_in_words_json_and_csv(held, staging, tmp_path):
    for number in range(11):
        staging.put(f"C/{number}.qqq", NOISE + bytes([number]))
    held.ingest(staging, root=staging)
    words = rendered(say_formats, held, report=tmp_path / "formats.csv")
    for part in ("fmt/353    Tagged Image", "Unidentified: 12 items", "and 2 more", "A/=twin.jpg"):
        assert part in words
    whole = json.loads(rendered(say_formats, held, "--json"))
    assert (whole["unidentified"], whole["mismatched"], len(whole["formats"])) == (12, 1, 3)
    assert len(whole["findings"]) == 13 + whole["incomplete"]
    assert (tmp_path / "formats.csv").read_text("utf-8-sig").count("\n") == len(
        whole["findings"]
    ) + 1
    assert "In all, 3 extra copies" in rendered(say_duplicates, held, report=tmp_path / "same.csv")
    lines = rendered(say_duplicates, held, "--json").splitlines()
    assert [len(json.loads(line)["items"]) for line in lines] == [3, 2]
    with open(tmp_path / "same.csv", encoding="utf-8-sig") as file:
        assert [row["path"] for row in csv.DictReader(file)][-2:] == ["A/one.txt", "B/two.txt"]


def test_an_empty_archive_has_empty_reports(archive):
    archive.init()
    assert json.loads(rendered(say_formats, archive, "--json"))["findings"] == []
    assert "Unidentified: none" in rendered(say_formats, archive)
    assert rendered(say_duplicates, archive) == "No two items have the same content.\n"


def test_status_offers_both_reports(held, command):
    assert "Extension mismatches: 1 item" in command("status", "--formats").stdout
    assert len(command("status", "--duplicates", "--json").objects()) == 2
    command("status", "--report", "which.csv", status=2)
