"""What was public and is no longer gets one answer on every route. What never was gets none."""

import pytest

from preserve.model import ids
from tests.support.trees import forget_cache
from tests.support.web_holdings import PRIVATE, TRENCH, photograph

ROUTES = (
    "/{}", "/{}?info", "/{}.v1", "/file/{}", "/thumbnail/{}", "/preview/{}", "/dublin-core/{}",
    "/api/items/{}", "/api/files/{}", "/api/dublin-core/{}", "/resource/item/{}",
    "/data/item/{}.ttl", "/data/item/{}.html", "/oai:localhost:{}", "/api/items/oai:localhost:{}",
)  # fmt: skip
FOLDER_ROUTES = (
    "/browse/{path}",
    "/api/browse/{path}",
    "/resource/set/{spec}",
    "/data/set/{spec}.ttl",
)
HIDINGS = {
    "unpublished": lambda archive, path: archive.unpublish(path),
    "restricted": lambda archive, path: archive.restrict(path, reason="hush"),
    "withdrawn": lambda archive, path: archive.withdraw(path, reason="hush"),
    "purged": lambda archive, path: archive.purge(path, reason="hush", jobs=0),
}


def answers(client, id_):
    """The status and the words of each route, once any redirect has been followed."""
    asked = {"headers": {"Accept": "application/json"}, "follow_redirects": True}
    replies = (client.get(route.format(id_), **asked) for route in ROUTES)
    return {(reply.status_code, reply.text) for reply in replies}


def at_folder(client, path):
    spec = "items:" + path.replace("/", ":")
    return [client.get(route.format(path=path, spec=spec)) for route in FOLDER_ROUTES]


def oai_record(client, id_):
    listed = client.get("/oai?verb=ListIdentifiers&metadataPrefix=oai_dc").text
    prefix = listed.partition("<identifier>")[2].partition("ark:")[0]
    asked = {"verb": "GetRecord", "metadataPrefix": "oai_dc", "identifier": prefix + id_}
    return client.get("/oai", params=asked).text


def told_to_peers(client, id_):
    return client.get("/api/peers", params={"identifier": id_}).json()


@pytest.mark.parametrize("how", HIDINGS)
def test_an_item_that_was_public_is_gone_on_every_route(web, held, archive, how):
    for path in (TRENCH, PRIVATE):
        HIDINGS[how](archive, path)
    never = ids.new_ark("99999")
    for client in (web.client(), web.client("curator", "CV")):
        ((status, words),) = answers(client, held.trench)
        assert (status, "withdrawn from public view" in words) == (410, True)
        assert "hush" not in words + client.get(f"/{held.trench}").text.lower()
        assert answers(client, held.private) == answers(client, never)
    assert 'status="deleted"' in oai_record(client, held.trench)
    assert "idDoesNotExist" in oai_record(client, held.private)
    assert told_to_peers(client, held.trench)["answered"][0]["gone"]
    assert told_to_peers(client, held.private) == told_to_peers(client, never)


@pytest.mark.parametrize("how", ["withdrawn", "purged"])
def test_staff_learn_what_happened_and_why_on_every_route(web, held, archive, how):
    HIDINGS[how](archive, PRIVATE)
    client = web.client("reader")
    for route in ("", "file/", "preview/", "dublin-core/", "api/items/"):
        reply = client.get(f"/{route}{held.private}")
        assert (reply.status_code, f"was {how} on" in reply.text) == (410, True), route
        assert "hush" in reply.text


def test_an_item_that_is_published_again_is_back(web, held, archive):
    client = web.client()
    archive.unpublish(TRENCH)
    assert client.get(f"/{held.trench}").status_code == 410
    archive.publish(TRENCH)
    assert client.get(f"/{held.trench}").status_code == 200


def test_a_replaced_version_says_so_and_leads_to_the_item(web, held, archive, staging):
    for size in ((30, 90), (20, 20), (10, 10)):
        staging.put(TRENCH, photograph("Trench", size=size))
        archive.ingest(staging, root=staging, accept_changes=True)
        if size == (20, 20):
            archive.publish(TRENCH)
    client = web.client()
    for route in ("", "file/", "preview/", "api/items/"):
        first, *never_public = (client.get(f"/{route}{held.trench}.v{n}") for n in (1, 2, 4, 9))
        assert (first.status_code, "Version 1 was replaced" in first.text) == (410, True)
        assert [reply.status_code for reply in never_public] == [404] * 3
    assert f'href="/{held.trench}">See the item' in client.get(f"/{held.trench}.v1").text
    assert client.get(f"/{held.trench}.v3").status_code == 200
    assert web.client("reader").get(f"/{held.trench}.v1").status_code == 200


@pytest.mark.parametrize("how", ["unpublished", "restricted", "withdrawn"])
def test_a_folder_and_a_group_that_were_public_are_gone(web, held, archive, how):
    folder = archive.show("PZ/field/finds").id
    HIDINGS[how](archive, "PZ/field/finds")
    client = web.client()
    assert {reply.status_code for reply in at_folder(client, "PZ/field/finds/bw")} == {410}
    assert {status for id_ in (folder, held.group) for status, _ in answers(client, id_)} == {410}


def test_a_purged_folder_gets_one_answer_on_every_route(web, held, archive):
    folder = archive.show("PZ/field/finds").id
    HIDINGS["purged"](archive, "PZ/field/finds")
    client = web.client()
    assert {reply.status_code for reply in at_folder(client, "PZ/field/finds")} == {404}
    assert {status for status, _ in answers(client, folder)} == {404}


def test_a_moved_folders_address_leads_to_where_it_is(web, held, archive):
    client = web.client()
    client.get("/data/sets.ttl")
    archive.move("PZ/field/finds", "PZ/field/jars")
    archive.move("PZ/field/jars", "PZ/jars")
    for _ in ("caught up", "rebuilt"):
        places = [reply.headers["location"] for reply in at_folder(client, "PZ/field/finds/bw")]
        assert [place.removeprefix("http://127.0.0.1") for place in places] == [
            "/browse/PZ/jars/bw",
            "/api/browse/PZ/jars/bw",
            "/browse/PZ/jars/bw",
            "/data/set/items:PZ:jars:bw.ttl",
        ]
        forget_cache()
    assert client.get("/browse/PZ/field/jars?q=jar").headers["location"] == "/browse/PZ/jars?q=jar"


def test_a_redirect_never_tells_of_a_private_path(web, held, archive):
    archive.unpublish("PZ/field/finds")
    archive.move("PZ/field/finds", "PZ/hushfirst")
    archive.move("PZ/hushfirst", "PZ/hushsecond")
    for client in (web.client(), web.client("reader", "CV")):
        for reply in at_folder(client, "PZ/field/finds"):
            assert (reply.status_code, "hush" in reply.text + str(reply.headers)) == (410, False)
    assert web.client("reader").get("/browse/PZ/hushfirst").headers["location"].endswith("second")
    archive.move("PZ/hushsecond", "PZ/shown")
    archive.publish("PZ/shown")
    assert {reply.status_code for reply in at_folder(web.client(), "PZ/hushfirst")} == {404}


def test_a_private_folder_at_a_path_that_was_public_stays_unknown(web, held, archive):
    archive.move("PZ/field/finds", "PZ/jars")
    archive.move("PZ/field/hushfolder", "PZ/field/finds")
    client = web.client()
    assert answers(client, held.private_folder) == answers(client, ids.new_ark("99999"))
    assert client.get("/browse/PZ/field/finds").headers["location"] == "/browse/PZ/jars"
