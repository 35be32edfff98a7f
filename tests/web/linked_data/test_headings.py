"""A heading shows the public nothing of the private records that share it."""

import pytest

from preserve.linking.linker import stable_id

HEADING = stable_id("heading", "name", "ada lovelace", None, None)
KEY = HEADING.removeprefix("urn:uuid:")
OPEN, OTHER = "A/open.txt", "B/other.txt"


@pytest.fixture
def sightings(web, archive, staging):
    """Whether each public output shows the heading. Asking warms the indexes behind them."""
    for path in (OPEN, OTHER):
        staging.put(path)
    archive.ingest(staging, root=staging)
    for path in (OPEN, OTHER):
        archive.edit(path, set={"creator": "Ada Lovelace"})
    archive.publish(OPEN)
    client, id_ = web.client(), archive.show(OPEN).id

    def look():
        query = {"query": f"SELECT * {{ <{id_}> ?p ?o }}"}
        return {
            KEY in client.get("/data/dump.nt").text,
            KEY in client.get(f"/data/item/{id_}.ttl").text,
            KEY in client.get("/sparql", params=query).text,
            KEY in client.get(f"/{id_}").text,
            client.get(f"/data/heading/{KEY}.ttl").status_code == 200,
            "open.txt" in client.get("/search", params={"link": HEADING}).text,
        }

    return look


@pytest.mark.usefixtures("any_time_may_pass")
def test_linking_to_a_private_record_changes_nothing_public(web, archive, sightings, monkeypatch):
    def everything():
        listed = web.client().get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text
        return web.client().get("/data/dump.nt").text, listed.partition("<ListRecords>")[2]

    before = everything()
    monkeypatch.setattr("preserve.model.clock.now", lambda: "2099-01-01T00:00:00.000000Z")
    assert archive.link(rules=["names"]).entries
    assert sightings() == {False} and everything() == before and before[1]


def relabel(archive):
    archive.edit(OTHER, set={"creator": "Someone Else"})
    archive.link(rules=["names"])


@pytest.mark.parametrize(
    "hide",
    [
        lambda archive: archive.unpublish(OTHER),
        lambda archive: archive.restrict("B", reason="Embargo"),
        lambda archive: archive.withdraw(OTHER, reason="Not ours"),
        lambda archive: archive.edit(OTHER, set={"creator": "Someone Else"}),
        relabel,
    ],
)
def test_a_heading_is_public_for_as_long_as_two_public_records_share_it(archive, sightings, hide):
    archive.link(rules=["names"])
    assert sightings() == {False}
    archive.publish(OTHER)
    assert sightings() == {True}
    hide(archive)
    assert sightings() == {False}
