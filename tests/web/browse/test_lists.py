"""The order of lists, their histogram, previous and next, and taking a whole list."""

import csv
import io
import zipfile

import pytest
from playwright.sync_api import expect

from preserve.access import result_sets
from preserve.index.browse import card_writer, reader
from preserve.model.browsing import SORTS
from preserve.web.browse import queues, results
from tests.support.browser import judge, open_page, tab_to
from tests.support.web_forms import Page
from tests.support.web_holdings import OTHER, OTHER_PRIVATE, SECRETS

# In natural order, each with its title and its date.
FINDS = {
    "PZ/box 2/kiln 2.txt": ("Zebra", "10000 BC"),
    "PZ/box 2/kiln 10.txt": ("“école”", "5th century BC"),
    "PZ/box 10/kiln.txt": ("Eagle 10", "430 BC"),
    "PZ/Eagle/kiln.txt": ("Eagle 9", "1977"),
    "PZ/école/kiln.txt": ("=Fox", "1978"),
    "PZ/Fox/kiln.txt": ("Apple", ""),
}
PATHS = list(FINDS)


@pytest.fixture
def finds(archive, staging):
    for path in PATHS:
        staging.put(path)
    archive.ingest(staging, root=staging)
    for number, (path, (title, date)) in enumerate(FINDS.items()):
        values = {"title": title, "subject": f"Lot {8 + number}"}
        archive.edit(path, set=values | ({"temporal": date} if date else {}))
    archive.publish("PZ", original=True)


def listed(client, **asked):
    return client.get("/api/search", params=asked).json()


def follow(page, query):
    return next((Page.at(page.client, link) for link in page.tree.xpath(f"{query}/@href")), None)


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def files_in(zipped):
    names = zipfile.ZipFile(zipped).namelist()
    return [name.removeprefix("files/") for name in names if name.startswith("files/")]


def test_every_list_is_in_natural_order(web, finds, archive, tmp_path, monkeypatch):
    client, ids = web.client("curator"), [archive.show(path).id for path in sorted(PATHS)]
    assert [item.path for item in archive.ls()] == PATHS
    assert [item.path for item in archive.search("kiln", sort="path")] == PATHS
    folders = client.get("/api/browse/PZ").json()["folders"]
    assert [folder["path"][3:] for folder in folders] == [
        "box 2",
        "box 10",
        "Eagle",
        "école",
        "Fox",
    ]
    titles = [card["title"] for card in listed(client, sort="title")["items"]]
    assert titles == ["Apple", "Eagle 9", "Eagle 10", "“école”", "=Fox", "Zebra"]
    monkeypatch.setattr(reader, "MOST_VALUES", 3)
    for few in (0, 1000):
        monkeypatch.setattr(reader, "FEW_CARDS", few)
        subjects = listed(client)["facets"]["subject"]
        assert [subject["value"] for subject in subjects] == ["Lot 8", "Lot 9", "Lot 10"]
    for scope in ("PZ", ids):
        archive.export_sheet(scope, to=tmp_path / "a.csv", overwrite=True)
        paths = [row["path"] for row in rows((tmp_path / "a.csv").read_bytes())]
        assert [path for path in paths if path in FINDS] == PATHS
    assert files_in(io.BytesIO(client.post("/zip", data={"item": ids}).content)) == PATHS
    archive.create_group("Of a folder", ["PZ"])
    ticked = {"item": ids, "asked": 1, "title": "Ticked"}
    token = Page(client, client.post("/groups/add", data=ticked)).tree.xpath("//button/@value")
    client.post("/groups/add", data=ticked | {"confirm": token[-1]})
    assert [[link.path for link in group.members] for group in archive.groups()] == [PATHS, PATHS]


def test_the_public_s_histogram_counts_only_what_is_public(web, finds, archive):
    archive.unpublish(PATHS[0]), archive.unpublish(PATHS[2])

    def bars(client, **asked):
        return {bar["label"]: bar["items"] for bar in listed(client, **asked)["histogram"]}

    assert bars(web.client()) == {"5th century BC": 1, "1977": 1, "1978": 1}
    assert listed(web.client(), period="10000 BC")["total"] == 0
    staff = web.client("reader")
    assert bars(staff) == {"10,000 BC": 1, "5th century BC": 2, "1977": 1, "1978": 1}
    assert listed(staff, period="440 BC")["total"] == listed(staff)["undated"] == 1


def test_previous_and_next_follow_each_order_across_pages(web, finds, monkeypatch):
    monkeypatch.setattr(card_writer, "BLOCK_CARDS", 2)
    monkeypatch.setattr(reader, "FEW_CARDS", 1)
    client = web.client()
    for sort in SORTS:
        asked = f"q=kiln OR zebra&sort={sort}&collection=PZ"
        titles = [card["title"] for card in client.get(f"/api/search?{asked}").json()["items"]]
        page = follow(Page.at(client, f"/search?{asked}&per_page=4"), "//ul[@class='grid']/li/a")
        for number, title in enumerate(titles, 1):
            assert (page.tree.findtext(".//h1"), f"{number} of 6" in page.text) == (title, True)
            assert "?" not in page.tree.xpath("//link[@rel='canonical']/@href")[0]
            last, page = page, follow(page, "//a[@rel='next nofollow']")
        assert page is None
        assert follow(last, "//a[@rel='prev nofollow']").tree.findtext(".//h1") == titles[-2]
        back = follow(last, "//a[.='Back to the results']")
        assert back.tree.xpath("//span[@class='caption']/text()") == titles[4:]


def test_previous_and_next_follow_a_folder_or_a_group(web, finds, archive):
    group = archive.create_group("Backwards", PATHS[::-1]).differences[0].id
    client = web.client("reader")
    for address, second in ((f"/{group}", "=Fox"), ("/browse/PZ/box 2?view=table", "“école”")):
        first = follow(Page.at(client, address), "//a[contains(@href, 'list=')]")
        assert follow(first, "//a[@rel='next nofollow']").tree.findtext(".//h1") == second
    archive.move(PATHS[1], "PZ/Fox")
    assert "no longer in that list" in follow(first, "//a[@rel='next nofollow']").text


def test_a_list_that_is_hidden_or_wrong_tells_nothing(web, held):
    client = web.client()
    plain = Page.at(client, f"/{held.jar}").text
    for address in (f"/{held.group}", "//example.org", "/search?page=x", "/browse/../a", "/ark:"):
        assert Page(client, client.get(f"/{held.jar}", params={"list": address})).text == plain
    assert "2 of 4" in Page.at(client, f"/{held.jar}?list=/search").text


def test_a_search_that_fails_gets_help(web, finds):
    client = web.client()
    nothing = Page.at(client, "/browse/PZ/Fox?q=zebra")
    assert "How to search" in nothing.text
    assert "1 item" in follow(nothing, "//a[.='Search all collections']").text
    assert "1 item" in follow(Page.at(client, "/search?q=zerba"), "//p[@class='lead']/a").text
    for wrong in ("q=when:1977-13-45", "period=1977-13-45"):
        page, answer = Page.at(client, f"/search?{wrong}"), client.get(f"/api/search?{wrong}")
        assert (page.status, answer.status_code) == (400, 400)
        assert all('"1977-13-45" is not a' in said for said in (page.text, answer.json()["error"]))


@pytest.mark.parametrize("who", [("visitor",), ("reader", "CV")])
def test_a_whole_list_holds_only_what_is_shown_and_offered(web, held, who):
    client, own = web.client(*who), [OTHER_PRIVATE] * (len(who) - 1)
    assert "3 items have no file on offer" in Page.at(client, "/results").text
    zipped = io.BytesIO(client.get("/results?kind=zip").content)
    assert files_in(zipped) == [*own, OTHER]
    sheet = client.get("/results?kind=csv").content
    assert len(rows(sheet)) == 4 + len(own)
    said = sheet
    for packed in map(
        zipfile.ZipFile, (zipped, io.BytesIO(client.get("/results?kind=xlsx").content))
    ):
        said += b"".join(map(packed.read, packed.namelist()))
    found = [secret for secret in SECRETS if secret.encode() in said.lower()]
    assert found == ["mumname", "mumtitle"] * len(own)


def test_a_download_is_refused_if_the_list_has_changed_or_is_too_long(
    web, finds, archive, monkeypatch
):
    client = web.client()
    shown = client.get("/api/results?q=kiln").json()
    asked = {"q": "kiln", "sort": "title", "kind": "csv", "confirm": shown["confirm"]}
    titles = [row["dcterms.title"] for row in rows(client.get("/results", params=asked).content)]
    assert (shown["files"], titles[0], titles[4]) == (6, "Apple", "'=Fox")
    archive.unpublish(PATHS[0])
    again = Page(client, client.get("/results", params=asked))
    assert (again.status, "5 results" in again.text, "have changed" in again.text) == (409, 1, 1)
    for module in (result_sets, results):
        monkeypatch.setattr(module, "MOST_RESULTS", 4)
    assert client.get("/api/results?kind=zip").status_code == 400
    assert not Page.at(client, "/results").buttons("Download")


def test_whole_lists_are_refused_when_many_wait_and_pages_still_come(web, finds, monkeypatch):
    client, aid = web.client(), f"/finding-aid/{web.archive.show('PZ').id}"
    assert client.get(aid).status_code == 200
    for queue in ("results", "finding aids"):
        monkeypatch.setitem(queues.QUEUE_LIMITS, queue, (1, 0))
    asked = "/results", "/api/results", aid, "/search?q=kiln"
    assert [client.get(address).status_code for address in asked] == [503, 503, 503, 200]


def test_a_whole_list_makes_no_snippets(web, finds, monkeypatch):
    monkeypatch.delattr(reader.Matches, "text_hit")
    assert web.client().get("/api/results?q=kiln").json()["total"] == 6


def test_a_curator_edits_just_the_previewed_results_in_their_collections(web, held, archive):
    client = web.client("curator", "CV")
    whole = follow(Page.at(client, "/search?per_page=1"), "//a[contains(., 'edit all')]")
    assert "the other 3 lie outside your collections" in whole.text
    form = whole.press("Edit 2 items").fill({"Term": "subject", "Value": "kiln"}).press("Preview")
    archive.move("PZ/field/hushfolder", "CV")
    form.press("Change 2 items")
    assert {item.path for item in archive.search("subject:kiln")} == {OTHER, OTHER_PRIVATE}


def test_the_command_line_writes_and_edits_all_that_is_found(finds, archive, command, tmp_path):
    assert (
        "Would write 2 files"
        in command("search", "title:eagle", "--to", "a.zip", "--dry-run").stdout
    )
    command("search", "title:eagle", "--to", "a.zip")
    assert files_in(tmp_path / "a.zip") == PATHS[2:4]
    assert "already there" in command("search", "kiln", "--to", "a.zip", status=1).stderr
    command("search", "absent", "--to", "a.csv")
    command("search", "title:eagle", "--to", "a.csv")
    assert [row["path"] for row in rows((tmp_path / "a.csv").read_bytes())] == PATHS[2:4]
    edit = ("edit", "--add", "subject=birds", "--search")
    assert "finds 2 items" in command(*edit, "title:eagle", status=2).stderr
    command(*edit, "absent", "--yes"), command(*edit, "title:eagle", "--yes")
    assert [item.path for item in archive.search("birds", sort="path")] == PATHS[2:4]


def test_the_lists_work_by_keyboard_and_in_two_tabs(web, finds, chromium):
    with open_page(chromium, web, "curator") as page:
        page.goto("search?q=kiln")
        judge(page, "histogram")
        tab_to(page, page.get_by_role("link", name="5th century BC 2 found"))
        page.keyboard.press("Enter")
        expect(page.get_by_role("status").first).to_have_text("2 items")
        page.get_by_role("link", name="Title", exact=True).click()
        page.get_by_role("link", name="Eagle 10").click()
        other = page.context.new_page()
        other.goto("browse/PZ")
        other.get_by_role("link", name="Eagle 10").click()
        for tab, title in ((page, "“école”"), (other, "Eagle 9")):
            tab.get_by_role("link", name="Next in the").click()
            expect(tab.get_by_role("heading", level=1)).to_have_text(title)
        other.close()
        page.get_by_role("link", name="Edit", exact=True).click()
        page.get_by_role("button", name="Save").last.click()
        page.get_by_role("link", name="Publication…").click()
        page.get_by_role("link", name="Go back").click()
        judge(page, "neighbours")
        page.get_by_role("link", name="Back to the results").click()
        page.get_by_role("link", name="Download or edit all").click()
        judge(page, "whole-list")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download the zip").click()
        assert files_in(download.value.path()) == PATHS[1:3]
        for name, words in (("nothing-found", "zerba"), ("unread-search", "when:1977-13-45")):
            page.goto(f"search?q={words}")
            judge(page, name)
