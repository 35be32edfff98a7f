"""ARKs resolve."""

import http.client

from preserve.model import ids
from tests.support.web_holdings import JAR, PRIVATE, TRENCH, photograph


def mistyped(id_):
    return id_[:15] + ("b" if id_[15] != "b" else "c") + id_[16:]


def test_every_spelling_leads_to_the_item(web, held):
    client, name = web.client(), held.jar.rpartition("/")[2]
    spellings = (
        *(f"ark:99999/{name}", f"ark:/99999/{name}", f"ARK:/99999/{name.upper()}"),
        *(f"ark:99-999/{name[:4]}-{name[4:9]}\u2013{name[9:]}", f"ark:99999/{name}/"),
        *(f"ark:99999/{name}.", f"ark%3A99999%2F{name}", f"ark:99999/{name}/description/12ab"),
    )
    for spelling in spellings:
        assert "<h1>Two-handled jar</h1>" in client.get(f"/{spelling}").text, spelling
    for nonsense in (
        "ark:",
        "ark:99999",
        "ark:99999/",
        f"{held.jar}.v0",
        f"{held.jar}.v{'9' * 30}",
    ):
        assert client.get(f"/{nonsense}").status_code == 404


def test_each_inflection_gives_the_description_and_the_promise(web, held):
    web.settings["persistence"] = "Kept for as long\nas the museum stands."
    connection = http.client.HTTPConnection(web.url.removeprefix("http://"))
    for inflection in ("?info", "?", "??"):
        connection.request("GET", f"/{held.jar}{inflection}")
        lines = connection.getresponse().read().decode().splitlines()
        assert lines[:4] == ["erc:", "who: A photographer", "what: Two-handled jar", "when: 1977"]
        assert "dcterms.relation: 725T" in lines
        promise = lines[lines.index("erc-support:") + 2]
        assert promise.startswith("what: Kept for as long as the museum stands. The number 99999")
    connection.close()


def test_a_qualifier_names_one_version_for_good(web, held, archive, staging):
    first = (staging / TRENCH).read_bytes()
    second = staging.put(TRENCH, photograph("Trench", size=(30, 90))).read_bytes()
    archive.ingest(staging, root=staging, accept_changes=True)
    client = web.client("reader")
    files = [client.get(f"/file/{held.trench}{ending}").content for ending in (".v1", ".v2", "")]
    assert files == [first, second, second]
    page = client.get(f"/{held.trench}.v1").text
    assert ("This is version 1" in page, "64 × 48 pixels" in page) == (True, True)
    assert client.get(f"/{held.trench}.v3").status_code == 404


def test_a_slip_gets_a_hint_that_names_only_what_may_be_seen(web, held):
    client = web.client()
    public, private = (client.get(f"/{mistyped(id_)}") for id_ in (held.jar, held.private))
    assert (public.status_code, "wrong character" in public.text) == (404, True)
    assert held.jar in public.text
    assert private.text == client.get(f"/{mistyped(ids.new_ark('99999'))}").text
    assert "wrong character" in client.get(f"/api/items/{mistyped(held.jar)}").json()["error"]


def test_only_what_was_once_public_has_a_public_tombstone(web, held, archive):
    archive.unpublish(TRENCH)
    for path in (JAR, TRENCH, PRIVATE, "PZ/study"):
        archive.withdraw(path, reason="hushreason", agent="Hushperson")
    client, staff = web.client(), web.client("reader")
    for id_ in (held.jar, held.trench):
        for route in ("", "api/items/"):
            response = client.get(f"/{route}{id_}")
            assert (response.status_code, "hush" in response.text.lower()) == (410, False)
    for id_ in (held.private, held.restricted):
        assert client.get(f"/{id_}").status_code == 404
        assert "hushreason" in staff.get(f"/{id_}").text
    archive.withdraw(JAR, lift=True)
    assert staff.get(f"/{held.jar}").status_code == 200


def test_a_purged_item_has_a_tombstone_for_staff_alone(web, held, archive):
    archive.purge(PRIVATE, reason="by order", jobs=0)
    assert web.client("reader").get(f"/{held.private}").status_code == 410
    assert web.client().get(f"/{held.private}").status_code == 404


def test_a_folder_s_id_leads_to_its_listing_and_a_group_s_to_its_members(web, held):
    assert web.client().get(f"/{held.folder}").headers["location"] == "/browse/PZ/field"
    group = web.client("reader").get(f"/api/items/{held.group}").json()
    assert [card["path"] for card in group["members"]] == [JAR, PRIVATE]
    assert "<h1>Hushgroup</h1>" in web.client("reader").get(f"/{held.group}").text
