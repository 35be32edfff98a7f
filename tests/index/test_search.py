"""Harvested records and links in `search`, `show` and `history`."""

import pytest
from msgspec.structs import replace

from preserve import NotFoundError, UsageError
from preserve.model.harvested import HarvestSource
from preserve.model.software import Software
from preserve.model.values import Wording
from tests.support.harvested_records import NAPLES, commit, deleted, heading, link, record

MUSEUM = HarvestSource("museum", title="A museum")
JAR = "PZ/study/x/jar.txt"


@pytest.fixture
def krater(archive, staging):
    """A harvested record, beside an item."""
    staging.put(JAR)
    archive.ingest(staging)
    archive.edit(JAR, set={"title": "Red jar", "spatial": "Napoli"})
    made = record("museum", 1, title="Red\x1b[2J\nkrater", coverage="Napoli")
    earlier = replace(made.origins[0], base_url="https://first.example/oai", altered=True)
    made = replace(made, origins=(*made.origins, earlier), tools=(Software("lido-dc.xsl", "7"),))
    commit(archive, MUSEUM, made)
    return made


def found(archive, *words):
    return [(hit.path or hit.identifier, *hit.found_by) for hit in archive.search(*words)]


def test_the_commands_give_harvested_records_after_items_and_tell_them_apart(
    archive, krater, command
):
    link(archive, [krater.id], "coverage", "Napoli", replace(NAPLES, health="dead"))
    item, harvested = command("search", "red", "--json").objects()
    assert (item["kind"], harvested["kind"], harvested["source"]) == ("item", "harvested", "museum")
    assert [harvested[key] for key in ("id", "path", "size", "sha256")] == [krater.id, "", 0, ""]
    assert [harvested["format"][key] for key in ("puid", "name", "mime")] == ["", "", ""]
    assert harvested["metadata"]["coverage"] == ["Napoli"]
    (line,) = command("search", "neapel").stdout.splitlines()
    assert "harvested  museum" in line and line.endswith("[by enrichment: Naples]")
    shown = command("show", krater.identifier).stdout
    for words in ("Harvested from A museum", "first.example", "lido-dc.xsl 7", NAPLES.iri, "dead"):
        assert words in shown
    assert "\x1b" not in line + shown


def test_a_record_has_a_history_and_is_no_longer_found_once_it_is_deleted(archive, krater):
    first = archive.status().entries
    commit(archive, revised := replace(krater, version=2, terms={"title": (Wording("Bowl"),)}))
    assert (found(archive, "krater"), found(archive, "bowl")) == ([], [(krater.identifier,)])
    commit(archive, deleted(revised))
    assert found(archive, "bowl") == []
    assert archive.show(krater.id).deleted
    assert archive.show(krater.identifier, as_of=first + 1).metadata == {"title": ["Bowl"]}
    with pytest.raises(NotFoundError, match="was not in the archive after change 1"):
        archive.show(krater.id, as_of=1)
    steps = [
        {change.field: change.new for change in step.changes} for step in archive.history(krater.id)
    ]
    assert [step["record"] for step in steps] == [["version 1"], ["version 2"], ["deleted"]]
    assert steps[1]["title"] == ["Bowl"]


def test_the_records_of_a_removed_source_are_not_found(archive, krater):
    commit(archive, replace(MUSEUM, removed=True))
    assert found(archive, "red") == [(JAR,)]
    assert archive.show(krater.id).deleted


def test_an_identifier_that_two_sources_have_is_refused_with_both_ids(archive, krater):
    twin = replace(record("library", 1, title="Twin"), identifier=krater.identifier)
    commit(archive, HarvestSource("library"), twin)
    with pytest.raises(UsageError, match=f"{krater.id} from museum, {twin.id} from library"):
        archive.show(krater.identifier)
    commit(archive, deleted(krater))
    assert archive.show(krater.identifier).id == twin.id


def test_curating_refuses_a_harvested_record_and_says_what_it_is(archive, krater, tmp_path):
    head = archive.status().head
    for attempt in (
        lambda: archive.edit(krater.id, set={"title": "Mine"}),
        lambda: archive.publish(krater.identifier),
        lambda: archive.restrict(krater.id, reason="No"),
        lambda: archive.move(krater.id, "PZ/other"),
        lambda: archive.withdraw(krater.id, reason="No"),
        lambda: archive.create_group("Both", [JAR, krater.id]),
        lambda: archive.restore(krater.id, to=tmp_path / "out"),
    ):
        with pytest.raises(NotFoundError, match="a record harvested from museum"):
            attempt()
    assert archive.status().head == head


def test_the_labels_of_accepted_links_count_as_words_while_the_value_stays(archive, krater):
    jar = archive.show(JAR).id
    link(archive, [jar], "spatial", "Napoli", NAPLES)
    match = link(archive, [krater.id], "coverage", "Napoli", NAPLES, "review")
    link(archive, [jar], "title", "Red jar", heading("Another spelling"))
    assert found(archive, "ΝΑΠΟΛΗ") == found(archive, "red", "neap*") == [(JAR, "Naples")]
    assert found(archive, "coverage:neapel") == [(JAR, "Naples")]
    for words in (["title:neapel"], ["neapel", "krater"], ["spelling"]):
        assert found(archive, *words) == []
    assert [link.state for link in archive.show(krater.id).links] == ["review"]

    commit(archive, replace(match, state="accepted"), kind="review")
    archive.edit(JAR, set={"title": "Jar of Naples"})
    assert found(archive, "naples") == [(JAR,), (krater.identifier, "Naples")]
    archive.edit(JAR, set={"spatial": "Roma"})
    assert found(archive, "neapel") == [(krater.identifier, "Naples")]
    assert archive.show(JAR).links == []
