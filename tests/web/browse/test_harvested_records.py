"""Harvested records and links in searches and on pages."""

import pytest
from msgspec.structs import replace

from preserve.index.browse import card_writer
from preserve.model.harvested import HarvestSource
from preserve.model.links import LinkTarget
from preserve.model.software import Software
from tests.support.browser import judge, open_page
from tests.support.harvested_records import NAPLES, commit, deleted, heading, link, record

MUSEUM = HarvestSource("museum", title="A museum <b>")
CLOSED = HarvestSource("closed", title="Hushsociety", private=True)
JAR, DRAFT = "PZ/study/x/jar.txt", "CV/study/x/draft.txt"


@pytest.fixture
def krater(archive):
    """A public record, beside one of a private source."""
    made = record(
        *("museum", 1),
        title="Red krater <script>",
        description="A bowl for mixing wine, with a frieze of dancers.",
        coverage=["Napoli", "400-350 BC"],
        subject="Pottery",
        date="1977",
        identifier=["https://museum.example/1", "javascript:alert(1)"],
    )
    earlier = replace(made.origins[0], base_url="https://first.example/oai", altered=True)
    made = replace(
        made,
        origins=(*made.origins, earlier),
        tools=(Software("lido-dc.xsl", "7"),),
        received="<lido><note>hushreceived</note></lido>",
    )
    commit(archive, MUSEUM, CLOSED, made, record("closed", 1, title="Red hushtitle"))
    return made


@pytest.fixture
def items(archive, staging):
    """The ids of a public item and of a private one."""
    for path in (JAR, DRAFT):
        staging.put(path)
    archive.ingest(staging)
    archive.edit(JAR, set={"title": "Red jar", "spatial": "Napoli", "subject": "pottery"})
    archive.edit(DRAFT, set={"title": "Hushdraft", "spatial": "Napoli", "subject": "pottery"})
    archive.publish(JAR)
    return archive.show(JAR).id, archive.show(DRAFT).id


def search(client, **asked):
    return client.get("/api/search", params=asked).json()


def found(client, **asked):
    return [(card["title"][:7], *card["found_by"]) for card in search(client, **asked)["items"]]


def test_a_search_has_records_after_items_and_a_facet_for_their_source(web, krater, items):
    visitor = web.client()
    listing = search(visitor, q="red")
    assert [(card["kind"], card["source"]) for card in listing["items"]] == [
        ("item", ""),
        ("harvested", "museum"),
    ]
    assert [facet["value"] for facet in listing["facets"]["source"]] == ["(own)", "museum"]
    assert (listing["harvested"], listing["names"]) == (1, {"museum": MUSEUM.title})
    assert found(visitor, source="(own)") == [("Red jar",)]
    assert found(visitor, source="museum", place="Napoli", year="1977") == [("Red kra",)]
    assert found(visitor, q=krater.identifier) == found(visitor, q=krater.id) == [("Red kra",)]
    page = visitor.get("/search?q=red").text
    assert "1 item and 1 harvested record" in page and page.count(">Harvested<") == 1
    assert f'value="{krater.id}"' not in page and "<script>" not in page


def test_only_staff_of_the_whole_archive_see_a_private_source(web, archive, krater):
    hidden = archive.show("oai:closed.example:1")
    for client in (web.client(), web.client("admin", "CV")):
        for address in ("/", "/search?q=red", "/search?source=closed", f"/{krater.id}"):
            assert "hush" not in client.get(address).text.lower()
        assert found(client, q=hidden.identifier) == []
        for start in ("/", "/api/items/", "/dublin-core/"):
            for name in (hidden.id, hidden.identifier):
                assert client.get(start + name).status_code == 404
    assert "Hushsociety" in web.client("reader").get(f"/{hidden.id}").text
    commit(archive, replace(CLOSED, private=False), replace(MUSEUM, private=True))
    assert found(web.client()) == [("Red hus",)]


def test_a_record_has_a_page_with_both_layers_and_staff_see_its_xml_as_text(web, krater):
    visitor = web.client()
    assert visitor.get(f"/{krater.identifier}").headers["location"] == f"/{krater.id}"
    page = visitor.get(f"/{krater.id}").text
    for words in ("frieze", "https://museum.example/oai", "first.example", "lido-dc.xsl"):
        assert words in page
    assert 'href="https://museum.example/1"' in page and 'href="javascript' not in page
    assert "&lt;note&gt;hushreceived" in web.client("reader").get(f"/{krater.id}").text
    told = visitor.get(f"/api/items/{krater.identifier}").json()
    assert (told["kind"], told["staff"], told["origins"][1]["altered"]) == ("harvested", None, True)
    assert "frieze" in visitor.get(f"/dublin-core/{krater.id}").text
    assert "when: 1977" in visitor.get(f"/{krater.id}?info").text


def test_a_deleted_record_is_gone_for_those_who_could_see_it(web, archive, krater):
    visitor, reader = web.client(), web.client("reader")
    assert len(found(reader)) == 2
    hidden = archive.show("oai:closed.example:1").id
    commit(archive, deleted(krater), replace(CLOSED, removed=True))
    assert found(reader) == []
    for start in ("/", "/api/items/"):
        statuses = [
            viewer.get(start + id_).status_code
            for viewer in (visitor, reader)
            for id_ in (krater.id, hidden)
        ]
        assert statuses == [410, 404, 410, 410]


def test_curating_and_zips_refuse_a_record_and_say_why(web, krater, items):
    curator, both = web.client("curator"), {"item": [items[0], krater.id]}
    for response in (
        curator.get(f"/edit/{krater.id}"),
        curator.get(f"/publish/{krater.id}"),
        curator.get("/bulk", params=both),
    ):
        assert response.status_code in (400, 404)
        assert "only its source can change it" in response.text
    zipped = curator.post("/zip", data=both)
    assert (zipped.status_code, "A harvested record has no file" in zipped.text) == (409, True)


def test_the_labels_of_links_find_what_is_in_sight_while_the_value_stays(
    web, archive, krater, items, monkeypatch
):
    monkeypatch.setattr(card_writer, "_MOST_CARDS_PENDING", 3)
    visitor, reader = web.client(), web.client("reader")
    assert found(visitor, q="neapel") == []
    link(archive, items, "spatial", "Napoli", NAPLES)
    match = link(archive, [krater.id], "coverage", "Napoli", NAPLES, "review")
    assert (
        found(visitor, q="red neap*")
        == found(visitor, q="spatial:ναπολη")
        == [("Red jar", "Naples")]
    )
    assert found(reader, q="neapel") == [("Hushdra", "Naples"), ("Red jar", "Naples")]
    assert found(reader, q="title:neapel") == found(reader, q="neapel krater") == []
    assert "Found by enrichment: linked to Naples" in visitor.get("/search?q=neapel").text

    commit(archive, replace(match, state="accepted"), kind="review")
    archive.edit(JAR, set={"title": "Jar of Naples"})
    assert found(visitor, q="naples") == [("Jar of ",), ("Red kra", "Naples")]
    archive.edit(JAR, set={"spatial": "Roma"})
    assert found(visitor, q="neapel") == [("Red kra", "Naples")]


def test_the_public_sees_accepted_links_and_staff_see_how_each_was_made(web, archive, items):
    link(archive, items, "spatial", "Napoli", replace(NAPLES, health="moved", moved_to="data:new"))
    link(archive, items, "title", "Red jar", LinkTarget("javascript:alert(1)", "thing", "A jar"))
    doubt = LinkTarget("https://places.example/hush", "place", "Hushplace")
    waiting = link(archive, items, "spatial", "Napoli", doubt, "review")
    link(
        archive,
        items,
        "subject",
        "pottery",
        replace(doubt, iri="urn:x:no", label="Wrong"),
        "rejected",
    )
    for address in (f"/api/items/{items[0]}", f"/{items[0]}"):
        public = web.client().get(address).text
        assert "Neapel" in public and "A jar" in public
        assert [
            secret for secret in ("ush", "a-rule", "a-dataset", "0.93") if secret in public
        ] == []
    page = web.client("curator").get(f"/{items[0]}").text
    for words in ("Score 0.93", "a-rule", "a-dataset 2024-05", ">Moved<", "Hushplace"):
        assert words in page
    assert f"/review?candidate={waiting.id.replace(':', '%3A')}" in page and "Wrong" not in page
    for text in (public, page):
        assert f'href="{NAPLES.iri}"' in text
        assert 'href="javascript' not in text and 'href="data' not in text


def test_a_shared_value_leads_to_the_others_in_sight_and_betrays_no_more(
    web, archive, krater, items
):
    visitor, shared = web.client(), heading("Hushspelling")
    link(archive, items, "subject", "pottery", shared)
    assert visitor.get(f"/api/items/{items[0]}").json()["links"] == []
    link(archive, [krater.id], "subject", "Pottery", shared)
    assert "1 other record with this value" in visitor.get(f"/{items[0]}").text
    assert "2 other records with this value" in web.client("reader").get(f"/{krater.id}").text
    assert found(visitor, link=shared.iri) == [("Red jar",), ("Red kra",)]
    page = visitor.get("/search", params={"link": shared.iri}).text
    assert "Linked to “pottery”" in page and "Hush" not in page


def test_a_visitor_goes_from_an_aggregators_organisations_to_a_record(
    web, archive, krater, chromium
):
    link(archive, [krater.id], "coverage", "Napoli", NAPLES)
    with open_page(chromium, web) as page:
        page.goto("")
        assert page.locator(".organisations a").all_inner_texts() == [
            "A museum <b>\n1 harvested record · 1977"
        ]
        page.locator(".organisations a").click()
        page.get_by_role("link", name="Red krater").click()
        page.get_by_role("heading", name="Provenance").wait_for()
        judge(page, "harvested-record")
