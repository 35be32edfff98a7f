"""The rights and credits that the public is shown."""

from datetime import datetime

import pytest
from PIL import Image

from tests.commit.public_view import publish_unchecked, said, shown
from tests.support.deliveries import save_by_renaming
from tests.support.replicas import holders_of
from tests.support.trees import assert_judged_well, forget_cache
from tools.file_formats import Caption, Device, jpeg

PHOTO, NOTE = "PZ/site/photo.jpg", "PZ/site/closed/note.txt"
RIGHTS = ("rights", "license", "rightsHolder")
FIRST = {"creator": ["Ada"], "rights": ["Canon EOS"]}


def scan(archive, staging, creator, rights):
    caption = Caption("Wall", "A wall.", creator, rights, datetime(2008, 6, 24))
    save_by_renaming(staging, PHOTO, jpeg(Image.new("RGB", (8, 8)), caption, Device("A", "B")))
    return archive.ingest(staging, root=staging, accept_changes=True)


@pytest.fixture(autouse=True)
def _ingested(archive, staging):
    staging.put(NOTE)
    scan(archive, staging, "Ada", "Canon EOS")


def credit(archive):
    return said(archive, PHOTO, "creator", "rights")


def test_rights_come_as_one_set_from_the_nearest_that_states_any(archive):
    archive.edit("PZ", set={"license": "CC BY-NC", "rightsHolder": "The institute"})
    archive.publish("PZ")
    assert said(archive, NOTE, *RIGHTS).keys() == {"license", "rightsHolder"}
    archive.edit("PZ/site/closed", set={"rights": "No reuse"})
    assert said(archive, NOTE, *RIGHTS) == {"rights": ["No reuse"]}
    archive.edit(NOTE, set={"license": "CC0"})
    assert said(archive, NOTE, *RIGHTS) == {"license": ["CC0"]}
    assert [item.path for item in archive.search("reuse")] == []


@pytest.mark.parametrize("term", ["rights", "license"])
def test_a_folders_rights_outrank_embedded_ones_which_staff_still_see(archive, term):
    archive.publish(PHOTO)
    assert said(archive, PHOTO, *RIGHTS) == {"rights": ["Canon EOS"]}
    archive.edit("PZ", set={term: "Ours"})
    assert said(archive, PHOTO, *RIGHTS) == {term: ["Ours"]}
    values = archive.show(PHOTO).values["rights"]
    assert ("Canon EOS", True) in [(value.text, value.overridden) for value in values]
    assert [item.path for item in archive.search(f"{term}:ours")] == [NOTE, PHOTO]


def test_the_published_version_keeps_its_values_through_rescans(archive, staging):
    archive.publish(PHOTO)
    for creator in ("Bo", "Cleo"):
        rescan = scan(archive, staging, creator, "The scanning firm")
        assert credit(archive) == FIRST
    archive.undo(rescan.entries[-1])
    forget_cache()
    assert credit(archive) == FIRST
    archive.edit(PHOTO, set={"creator": "Ada Byron"})
    assert credit(archive) == FIRST | {"creator": ["Ada Byron"]}
    archive.publish(PHOTO)
    assert credit(archive) == {"creator": ["Ada Byron"], "rights": ["The scanning firm"]}
    assert_judged_well(archive)


def test_a_version_that_was_replaced_while_private_comes_back_with_its_values(archive, staging):
    archive.publish(PHOTO)
    unpublished = archive.unpublish(PHOTO)
    scan(archive, staging, "Bo", "The scanning firm")
    archive.undo(unpublished.entries[0])
    assert credit(archive) == FIRST


def test_an_earlier_publication_gains_a_folders_rights_only_when_it_is_renewed(archive):
    archive.edit("PZ", set={"rights": "Ours"})
    publish_unchecked(archive, PHOTO)
    assert said(archive, PHOTO, "rights") == {}
    assert shown(archive.publish(".", renew=True)) == {PHOTO: "more values"}
    assert said(archive, PHOTO, "rights") == {"rights": ["Ours"]}


def test_a_purged_version_leaves_no_values_with_its_publication(archive, staging):
    runs = [scan(archive, staging, "Zebedee", "The scanning firm"), archive.publish(PHOTO)]
    runs.append(scan(archive, staging, "Cleo", "The scanning firm"))
    for run in reversed(runs):
        archive.undo(run.entries[-1])
    archive.purge(run=runs[0].entries[-1], reason="A slip", jobs=0)
    assert holders_of("Zebedee", archive.location) == []
