"""What Linked Data tells of the private, and of what has gone."""

import pytest

from preserve.model import ids
from preserve.model.harvested import Harvested, HarvestSource
from tests.support.web_holdings import JAR, OTHER, PRIVATE, SECRETS, TRENCH
from tests.web.linked_data.published import HIDDEN_HEADING, ORIGINS, POTTERY, commit

ENDINGS = ("html", "ttl", "n3", "rdf", "jsonld", "nt")
WHOLES = (
    *("/data/dump.nt", "/sitemap.xml", "/sitemap-items-1.xml", "/sitemap-sets-1.xml"),
    "/robots.txt",
)


def seen(client, name, endings=ENDINGS):
    path, mark, query = name.partition("?")
    addresses = [
        f"/resource/{name}",
        *(f"/data/{path}.{ending}{mark}{query}" for ending in endings),
    ]
    return [
        (response.status_code, dict(response.headers), response.text)
        for response in map(client.get, addresses)
    ]


def status(client, name):
    return [answer[0] for answer in seen(client, name, ["ttl"])]


def test_the_private_is_answered_like_what_never_was(site, known):
    client = site.client("admin")
    absent = seen(client, f"item/{ids.new_ark('99999')}", ENDINGS[:2])
    assert {answer[0] for answer in absent} == {404}
    hidden = known.private, known.restricted, known.private_record, known.private_folder
    for name in (
        *(f"item/{id_}" for id_ in (*hidden, known.private_group)),
        *("set/items:PZ:field:hushfolder", "set/items:PZ:study", "set/harvested:hushsource"),
        *(f"group/{known.private_group}", f"heading/{HIDDEN_HEADING}", "set/(purged)", "set/%00"),
        *(f"group/{known.ordered}?after={known.private}", "items?after=z", "item/x", "other"),
    ):
        assert seen(client, name, ENDINGS[:2]) == absent, name


def test_no_document_holds_a_secret_even_for_staff(site, known):
    client = site.client("admin")
    names = [f"item/{id_}" for id_ in (known.jar, known.trench, known.record)]
    names += ["items", "sets", "set/items:PZ", "set/items:PZ:field", "set/harvested"]
    names += [f"group/{known.ordered}", f"group/{known.group}", f"heading/{POTTERY}"]
    said = repr([seen(client, name) for name in names])
    said = (said + "".join(client.get(address).text for address in WHOLES)).lower()
    hidden = known.private, known.restricted, known.private_record, known.private_group
    assert "two-handled jar" in said
    assert [secret for secret in (*SECRETS, *hidden) if secret in said] == []


@pytest.mark.usefixtures("any_time_may_pass")
def test_private_work_changes_no_byte(web, held, archive, monkeypatch):
    client = web.client()

    def everything():
        names = "items", "sets", "set/items:PZ", f"item/{held.jar}", f"group/{held.group}"
        return [seen(client, name, ["ttl"]) for name in names], [client.get(a).text for a in WHOLES]

    before = everything()
    monkeypatch.setattr("preserve.model.clock.now", lambda: "2099-01-01T00:00:00.000000Z")
    for subject in (PRIVATE, "PZ", held.group):
        archive.edit(subject, set={"title": "Hush"})
    archive.withdraw(PRIVATE, reason="hush")
    assert everything() == before


def test_what_was_public_is_gone(web, held, archive):
    client, record = web.client(), ids.new_ark("99999")
    commit(archive, HarvestSource("hub"), Harvested(record, 1, "hub", "oai:1", ORIGINS))
    names = [f"item/{id_}" for id_ in (held.jar, held.trench, held.other, record)]
    names += ["set/items:CV", "set/harvested:hub", f"group/{held.group}"]
    assert [status(client, name) for name in names] == [[303, 200]] * len(names)
    origin = {"query": 'SELECT ?s { ?s ?p "oai:first:1" }'}
    assert record in client.get("/sparql", params=origin).text
    archive.unpublish(JAR)
    archive.withdraw(TRENCH, reason="hush")
    archive.restrict("CV", reason="hush")
    commit(archive, Harvested(record, 2, "hub", "oai:1", deleted=True))
    assert [status(client, name) for name in names] == [[410, 410]] * len(names)
    assert client.get("/data/dump.nt").text.count("#currentFile") == 1
    assert record not in client.get("/sparql", params=origin).text
    too_late = archive.create_group("Hush", [JAR, OTHER]).differences[0].id
    assert status(client, f"group/{too_late}") == [404, 404]


def test_an_empty_archive_has_empty_lists(web):
    client = web.client()
    assert [status(client, name) for name in ("items", "sets")] == [[303, 200]] * 2
    assert client.get("/data/dump.nt").content == b""
    assert "Nothing has been published" in client.get("/data/items.html").text
    assert "sitemap-items" not in client.get("/sitemap.xml").text
