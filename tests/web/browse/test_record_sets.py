"""Collections, series and groups as records: in search, on pages, and in what others harvest."""

import json

import pytest

from preserve import Archive
from preserve.index.browse.card_writer import CardWriter
from tests.support import hartley
from tests.support.browser import judge, open_page
from tests.support.judges.oai import at
from tests.support.oai_client import Client
from tests.support.trees import assert_judged_well, forget_cache

EVERYTHING = "/sparql?query=SELECT * { ?s ?p ?o } ORDER BY ?s ?p ?o"
PUBLIC_LETTERS = ["H/letters/2.txt", "H/letters/10.txt"]
FERN = "H/pictures/fern.jpg"


@pytest.fixture
def ids(archive, staging):
    return hartley.stock(archive, staging)


def found(client, words):
    """The titles of the folders and groups that are found, and the paths of the items."""
    answer = client.get("/api/search", params={"q": words}).json()
    return [card["title"] for card in answer["record_sets"]], [c["path"] for c in answer["items"]]


def test_a_record_is_found_and_lends_its_title_and_places_to_those_who_may_see_it(web, ids):
    visitor, reader, outsider = web.client(), web.client("reader"), web.client("reader", "W")
    for client in (visitor, outsider):
        assert found(client, "hartley papers") == (["Hartley papers"], [*PUBLIC_LETTERS, FERN])
        assert found(client, "voyage") == (["Voyage out"], ["H/letters/10.txt", FERN])
        for words in ("hushalbum", "place:hushville", "hushnotes", "hushalbun", "pictures fonds"):
            assert found(client, words) == ([], [])
            assert not client.get("/api/search", params={"q": words}).json()["suggestion"]
    assert found(visitor, "place:madeira correspondence") == ([], PUBLIC_LETTERS)
    assert found(visitor, 'collection:"Hartley papers" -correspondence') == ([], [FERN])
    assert found(visitor, "collection:correspondence") == ([], [])
    assert found(visitor, "botanist") == (["Hartley papers"], [])
    assert found(visitor, "wills") == (["Wills and deeds"], [])
    assert found(outsider, "wills") == (["Wills and deeds"], ["W/closed/hush.txt"])
    assert found(reader, "place:hushville") == (["Hushalbum"], [FERN])
    assert len(found(reader, "voyage")[1]) == 3


def test_a_new_title_changes_one_record_s_cards_and_search_follows(web, ids, monkeypatch):
    visitor, archive, added, add = web.client(), web.archive, [], CardWriter.add
    assert found(visitor, "hartley")[1]
    monkeypatch.setattr(CardWriter, "add", lambda *given: added.append(given[1]) or add(*given))
    archive.edit("H", set={"title": "Osgood bequest"})
    assert (found(visitor, "hartley"), len(found(visitor, "osgood")[1])) == (([], []), 3)
    assert {indexed.card.id for indexed in added} == {ids.top}
    archive.move("H/letters", "W/letters")
    assert found(visitor, "osgood") == (["Osgood bequest"], [FERN])
    archive.restrict("W", reason="Closed")
    archive.unpublish(FERN)
    assert found(visitor, "correspondence OR wills OR voyage") == ([], [])


def test_collections_go_by_their_titles_on_the_front_page_and_on_an_item_s(web, ids):
    web.archive.edit("H", set={"title": "Zoffany papers"})
    front = web.client().get("/").text
    assert front.index("/browse/W") < front.index("Zoffany papers")
    assert '"eyebrow">Zoffany papers' in web.client().get(f"/{web.archive.show(FERN).id}").text


def test_the_command_lists_folders_first_but_keeps_json_to_items(archive, ids, command):
    first, *others = command("search", "Hartley", "papers").stdout.splitlines()
    assert (first.split()[1:], len(others)) == (["collection", "H/", "Hartley", "papers"], 5)
    lines = command("search", "Hartley", "--json").stdout.splitlines()
    assert {json.loads(line)["kind"] for line in lines} == {"item"}
    assert json.loads(command("search", "voyage", "--folders", "--json").stdout)["id"] == ids.group
    assert [(info.level, info.published) for info in archive.search_folders("hushalbum")] == [
        ("fonds", False)
    ]


def public_answers(client, ids):
    records = (ids.top, ids.letters, ids.pictures, ids.case, ids.closed, ids.group, ids.fern)
    addresses = [
        *("/", "/browse/H", "/browse/H/pictures", "/browse/W", "/browse/W/closed", "/api/browse/"),
        *("/data/dump.nt", "/data/set/items:H.ttl", "/data/set/items:W:closed.html", EVERYTHING),
        *(f"/data/group/{ids.group}.html", f"/data/group/{ids.group}.ttl", "/sitemap-sets-1.xml"),
        *(f"/{route}{id_}" for route in ("", "api/items/", "finding-aid/") for id_ in records),
        *(f"/{id_}?info" for id_ in records),
    ]
    answers = {address: client.get(address) for address in addresses}
    assert max(answer.status_code for answer in answers.values()) <= 410
    return {address: answer.text for address, answer in answers.items()}


def test_what_is_published_shows_everywhere_and_nothing_else_does(web, ids):
    client = web.client()
    said = public_answers(client, ids)
    assert [at for at, text in said.items() if "hush" in text.lower() or "1666 " in text] == []
    for words, addresses in {
        "Hartley papers": ("/", f"/{ids.fern}", "/browse/H/pictures", f"/{ids.top}?info"),
        "travelling botanist": ("/", "/browse/H", "/data/set/items:H.ttl", "/data/dump.nt"),
        "Wills and deeds": ("/browse/W", "/data/set/items:W:closed.html", EVERYTHING),
        "Correspondence": ("/browse/H", f"/finding-aid/{ids.top}"),
        "Voyage out": (f"/{ids.fern}", f"/data/group/{ids.group}.ttl", "/data/dump.nt", EVERYTHING),
        "Group of 2 items": (f"/{ids.group}",),
    }.items():  # fmt: skip
        assert [address for address in addresses if words not in said[address]] == [], words
    whole = f"/finding-aid/{ids.top}?whole=true"
    assert "Hushnotes" in web.client("reader", "H").get(whole).text
    assert [web.client(*who).get(whole).status_code for who in ((), ("admin", "W"))] == [404, 404]
    assert "Hushalbum" in web.client("reader").get(f"/{ids.fern}").text

    for record in (ids.top, ids.closed, ids.group):
        web.archive.unpublish(record, record_only=True)
    said = "".join(public_answers(client, ids).values())
    assert not any(words in said for words in ("Hartley", "botanist", "Wills", "closed", "Voyage"))


def test_harvesters_get_each_published_folder_as_a_described_set(web, ids):
    def sets():
        listed = at(Client(web).ask("ListSets"), "//o:set")
        return {s[0].text: (s[1].text, at(s, "o:setDescription//dc:*/text()")[:3]) for s in listed}

    before = sets()
    assert before["items:H"][0] == "Hartley papers"
    assert hartley.NOTE in before["items:H"][1]
    assert before["items:H:pictures"] == ("H/pictures", [])
    assert (before["items:W"], before["items:W:closed"][0]) == (("W", []), "Wills and deeds")
    web.archive.restrict("W", reason="Closed")
    web.archive.edit("H", set={"title": "Osgood bequest"})
    after = sets()
    assert ("items:W" in after, after["items:H"][0]) == (False, "Osgood bequest")
    forget_cache()
    assert sets() == after


def test_a_public_export_takes_the_published_records_to_another_archive(archive, ids, tmp_path):
    archive.export(".", to=tmp_path / "bag", published_only=True)
    files = (file for file in (tmp_path / "bag").rglob("*") if file.is_file())
    assert not [file for file in files if b"hush" in file.read_bytes().lower()]
    other = Archive(tmp_path / "other")
    archive.publish("H", original=True)
    archive.unpublish("H/pictures", record_only=True)
    archive.export(".", to=tmp_path / "offered", published_only=True)
    assert other.ingest(tmp_path / "offered", jobs=0).ok
    assert other.show("H").metadata["description"] == [hartley.NOTE]
    assert (other.show("H/letters").level, other.show("H/pictures").metadata) == ("file", {})
    assert other.show("W/closed").metadata["title"] == ["Wills and deeds"]
    assert [len(group.members) for group in other.groups()] == [2]
    assert_judged_well(other)


def test_a_curator_gives_a_level_and_publishes_a_record_in_the_browser(web, ids, chromium):
    with open_page(chromium, web, "curator") as page:
        page.goto("browse/H/pictures")
        judge(page, "record-staff")
        page.get_by_role("link", name="Edit the folder").click()
        page.get_by_label("Level of description", exact=True).select_option("subseries")
        judge(page, "record-form")
        page.get_by_role("button", name="Save").last.click()
        page.get_by_role("link", name="Publish…").click()
        page.get_by_role("button", name="Only its record").click()
        page.get_by_text("The public will see the description of 1 folder").wait_for()
        judge(page, "record-publish")
        page.get_by_role("button", name="Publish 1 record").click()
        page.get_by_text("Published record").wait_for()
    with open_page(chromium, web) as page:
        judged = {"front": "", "page": "browse/H", "found": "search?q=hartley", "group": ids.group}
        for name, address in judged.items():
            page.goto(f"./{address}")
            judge(page, f"record-{name}")
        page.goto("browse/H")
        assert "Subseries" in page.get_by_role("link", name="Hushalbum").inner_text()
        with page.expect_download() as download:
            page.get_by_role("link", name="Finding aid").click()
        assert download.value.suggested_filename == "H.ead.xml"
