"""An archive of release 0.1 opens whole, and shows the public nothing that it did not show then."""

import json

import pytest

from preserve import Archive
from tests.promises.frozen import holdings, unpack
from tests.promises.public_view import public_view

pytestmark = pytest.mark.slow

ARCHIVES = {
    "published": "published-0.1.tar.xz",
    "archive": "format-1.tar.xz",
    "harmed": "harmed-0.1.tar.xz",
}


@pytest.fixture
def frozen(tmp_path):
    """Gives an archive by its name, with what release 0.1 said of it."""

    def opened(name):
        for file in {ARCHIVES["published"], ARCHIVES[name]}:
            unpack(file, tmp_path)
        return Archive(tmp_path / name), json.loads((tmp_path / "released.json").read_text())[name]

    return opened


def news(archive, released, only=None):
    known = {*released["public"], *released.get("public earlier", ())}
    new = public_view(archive, only) - known
    # A fixity's type repeats what its IRI has always said.
    return sorted(line for line in new if not line.endswith("/cryptographicHashFunctions/sha256>"))


@pytest.mark.parametrize("name", ARCHIVES)
def test_every_file_version_and_value_is_still_there(frozen, name, tmp_path):
    archive, released = frozen(name)
    assert holdings(archive, tmp_path / "restored") == released["holdings"]


@pytest.mark.parametrize("name", ARCHIVES)
def test_the_public_gets_nothing_new_from_the_upgrade_or_from_the_first_change(frozen, name):
    archive, released = frozen(name)
    assert archive.audit().recorded
    assert news(archive, released) == []


def test_what_was_plainly_public_still_is(frozen):
    archive, released = frozen("published")
    paths = ("Plain/offered.txt", "Plain/pictured.jpg", "Earlier/past.txt", "Gift/free.txt")
    ids = {archive.show(path).id for path in paths} | {r.id for r in archive.search("anfora")}
    then = {fact for fact in released["public"] if fact.partition(" ")[0] in ids}
    assert {fact.split()[1] for fact in then} == {"is", "shows", "gives", "has"}
    # The public record shared these headings with a private one alone.
    headings = {fact for fact in then if " shows urn:uuid:" in fact}
    assert headings and then - public_view(archive, ids) == headings


def test_an_item_a_value_or_a_file_that_became_public_would_be_noticed(frozen):
    archive, released = frozen("published")
    private, pictured = map(archive.show, ("Plain/private-file.txt", "Plain/pictured.jpg"))
    archive.publish(private.id)
    archive.publish(pictured.id, original=True)
    archive.edit(pictured.id, set={"description": "A secret restriction"})
    assert set(news(archive, released, [private.id, pictured.id])) >= {
        f"{private.id} is known",
        f"{private.id} is harvested",
        f"{private.id} shows Private title",
        f"{pictured.id} gives {pictured.sha256}",
        f"{pictured.id} shows A secret restriction",
    }
