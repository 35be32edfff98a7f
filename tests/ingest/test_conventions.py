"""The built-in convention speaks only where it is used, and a dictionary's own everywhere."""

import pytest

from preserve import Archive, InputError
from preserve.describe.dictionary import parse_dictionary
from preserve.model.convention_use import has_own_folders, has_own_names
from tests.promises.frozen import unpack
from tests.support.trees import codes
from tests.support.website import Website

SERIES = """
[[folders]]
name = "accession"
[[folders]]
name = "series"
term = "isPartOf"
any_depth = true
"""


def marked(archive):
    found = [item.path for item in archive.ls() if archive.show(item.id).nonconforming]
    assert archive.status().nonconforming == len(found)
    return found


def test_the_built_in_dictionary_is_known_as_such():
    rules = parse_dictionary("")
    assert not has_own_folders(rules) and not has_own_names(rules)


@pytest.mark.parametrize(
    "files",
    [
        ["Holiday/a.pdf", "Holiday/misc/IMG_1.jpg", "Holiday/a/b/c/d/e.tif", "loose.jpg"],
        ["Thesis/study/IMG_1.jpg"],
        ["Smith/publication/2019/a.jpg", "Smith/letters/1974/b.jpg", "Smith/diaries/c.txt"],
    ],
)
def test_a_folder_that_follows_no_convention_gets_no_warning_and_no_mark(archive, staging, files):
    for path in files:
        staging.put(path)
    result = archive.ingest(staging, root=staging)
    assert (result.added, result.nonconforming, marked(archive)) == (len(files), 0, [])
    assert [finding for finding in result.findings if finding.level != "note"] == []
    assert codes(archive.move(files[0], "Elsewhere/")) == []


def test_strays_are_marked_in_a_collection_that_uses_the_convention(archive, staging):
    strays = ["PZ/feild/site/a.txt", "PZ/field/site/bw/IMG_1.txt"]
    for path in (*strays, "PZ/study/finds/b.txt", "Holiday/c.txt"):
        staging.put(path)
    assert archive.ingest(staging).nonconforming == 2
    later = staging.put("PZ/d.txt")
    assert codes(archive.ingest(later)) == ["nonconforming"]
    assert codes(archive.move("Holiday/c.txt", "PZ/")) == ["nonconforming"]
    assert marked(archive) == ["PZ/c.txt", "PZ/d.txt", *strays]
    archive.move("PZ", "PY")
    assert len(marked(archive)) == 4
    archive.undo(max(entry.number for entry in archive.log()))
    assert len(marked(archive)) == 4


def test_the_marks_of_release_0_1_do_not_show_on_such_a_folder(tmp_path):
    unpack("published-0.1.tar.xz", tmp_path)
    changes = (tmp_path / "published").glob("packages/*/*/data/changes.jsonl")
    assert any("The folders are not" in file.read_text("utf-8") for file in changes)
    assert marked(Archive(tmp_path / "published")) == []


def test_levels_of_ones_own_can_end_in_any_depth_and_name_the_facets(archive, staging):
    staging.put("dictionary.toml", SERIES)
    for path in ("2019-04/Photographs/1974/summer/IMG_1.jpg", "2019-04/Letters/a.txt", "B/b.txt"):
        staging.put(path)
    archive.ingest(staging)
    assert marked(archive) == ["B/b.txt"]
    with Website(archive) as web:
        page = web.client("reader").get("/search", params={"phase": "Photographs"}).text
    assert ">accession</h2>" in page and ">series</h2>" in page and ">phase</h2>" not in page
    assert "Series: Photographs" in page
    assert "IMG_1.jpg" in page and "a.txt" not in page


def test_only_the_last_level_can_have_any_depth():
    with pytest.raises(InputError) as refusal:
        parse_dictionary(SERIES + '[[folders]]\nname = "box"')
    assert "only the last level" in refusal.value.findings[0].message


def test_a_dictionary_below_the_root_is_said_to_be_unused_once(archive, staging):
    staging.put("A/dictionary.toml", SERIES)
    assert "dictionary-unused" in codes(archive.ingest(staging, root=staging))
    assert codes(archive.ingest(staging, root=staging)) == []
