"""What the public, and staff outside their collections, can and cannot learn."""

import io
import os
import zipfile
from pathlib import Path

import pytest
from PIL import Image

from preserve.model import clock, ids
from tests.support.web_holdings import BACK, JAR, OTHER, PRIVATE, TRENCH, photograph

BY_ID = ("", "thumbnail/", "preview/", "file/", "dublin-core/", "api/items/", "api/files/")
LISTINGS = (
    *("/", "/search", "/browse/PZ", "/browse/PZ/field?view=table", "/api/search", "/api/browse/"),
    *("/search?q=hush*", "/search?q=pottery", "/search?subject=hushsubject", "/browse/PZ/study"),
    *("/api/search?access=private", "/api/search?per_page=1&page=2", "/browse/ZZ"),
)


def seen(client, address):
    response = client.get(address)
    return response.status_code, dict(response.headers), response.content


def found(client, **asked):
    return [card["path"] for card in client.get("/api/search", params=asked).json()["items"]]


def statuses(client, id_):
    return {client.get(f"/{route}{id_}").status_code for route in BY_ID}


def test_a_hidden_thing_is_answered_exactly_like_one_that_never_was(web, held):
    client, never = web.client(), ids.new_ark("99999")
    for route in BY_ID:
        for ending in ("", "?info", ".v1"):
            absent = seen(client, f"/{route}{never}{ending}")
            assert absent[0] == 404
            for hidden in (held.private, held.restricted, held.group, held.private_folder):
                assert seen(client, f"/{route}{hidden}{ending}") == absent
    for hidden in ("PZ/field/hushfolder", "PZ/study", PRIVATE):
        assert seen(client, f"/browse/{hidden}") == seen(client, "/browse/PZ/never")


def test_private_work_changes_no_byte_that_the_public_gets(web, held, archive, staging):
    client = web.client()
    addresses = [*LISTINGS, *(f"/{route}{held.trench}" for route in BY_ID), f"/{held.jar}"]
    before = [seen(client, address) for address in addresses]
    staging.put("PZ/field/finds/bw/PZ77_725T_b1_p1_f1_M.jpg", photograph("Hush", "pottery"))
    staging.put("ZZ/field/a.jpg", photograph("Another", "wall"))
    archive.ingest(staging, root=staging)
    archive.edit(PRIVATE, add={"subject": "wall", "relation": "725T"})
    archive.edit("PZ", set={"title": "Hush"})
    archive.create_group("Hush", [TRENCH, JAR])
    archive.withdraw(PRIVATE, reason="hush")
    archive.audit()
    assert [seen(client, address) for address in addresses] == before


def test_the_public_finds_and_counts_only_what_is_published(web, held):
    client = web.client()
    assert found(client) == [OTHER, JAR, BACK, TRENCH]
    for words in ("hushtitle", "hushearlier", "hush*", "path:hushbarred", "mumtitle"):
        assert found(client, q=words) == []
    assert found(web.client("reader"), q="hushtitle") == [PRIVATE]
    listing = client.get("/api/browse/PZ").json()
    assert [(folder["path"], folder["items"]) for folder in listing["folders"]] == [("PZ/field", 3)]
    assert {"value": "pottery", "items": 2} in listing["facets"]["subject"]
    assert "access" not in listing["facets"]


def test_a_reader_of_one_collection_is_a_visitor_in_the_others(web, held):
    client = web.client("reader", "CV")
    assert found(client) == ["CV/field/site/mumname.txt", OTHER, JAR, BACK, TRENCH]
    assert (found(client, q="hush*"), len(found(client, q="mumtitle"))) == ([], 1)
    assert found(client, q="jar") == [JAR, BACK]
    assert statuses(client, held.private) == {404}
    assert statuses(client, held.other_private) == {200}
    assert client.get(f"/api/items/{held.jar}").json()["staff"] is None
    assert client.get(f"/file/{held.jar}").status_code == 403


def test_an_item_that_moved_in_does_not_name_the_collection_that_it_left(web, held, archive):
    archive.move(PRIVATE, "CV/field/site/moved.jpg")
    client = web.client("reader", "CV")
    assert "PZ/field/hushfolder" in web.client("reader").get(f"/{held.private}").text
    for address in (f"/{held.private}", f"/api/history/{held.private}"):
        text = client.get(address).text
        assert "in another collection" in text
        assert "PZ/field" not in text
        assert "Hushgroup" not in text
    assert client.get(f"/lineage/{held.private}").status_code == 404


@pytest.mark.parametrize(
    "hide",
    [
        lambda archive: archive.unpublish(TRENCH),
        lambda archive: archive.restrict(TRENCH, reason="r"),
        lambda archive: archive.restrict("PZ", reason="r"),
        lambda archive: archive.move(TRENCH, "PZ/study/trench.jpg"),
        lambda archive: archive.move("PZ/field/site", "PZ/study/site"),
    ],
)
def test_what_is_hidden_goes_at_once_even_from_a_browser_that_has_it(web, held, archive, hide):
    client = web.client()
    thumbnail = client.get(f"/thumbnail/{held.trench}")
    assert thumbnail.headers["cache-control"] == "private, no-cache"
    again = {"If-None-Match": thumbnail.headers["etag"]}
    assert client.get(f"/thumbnail/{held.trench}", headers=again).status_code == 304
    assert found(client, q="trench") == [TRENCH]
    hide(archive)
    assert client.get(f"/thumbnail/{held.trench}", headers=again).status_code == 410
    assert (statuses(client, held.trench), found(client, q="trench")) == ({410}, [])
    assert client.post("/api/zip", json={"items": [held.other, held.trench]}).is_client_error


@pytest.mark.parametrize(
    "embargo",
    [
        lambda archive: archive.restrict("PZ/field/site", reason="r", until="2990-05-01"),
        lambda archive: archive.edit("PZ/field/site", set={"available": "2990-05-02"}),
    ],
)
@pytest.mark.usefixtures("any_time_may_pass")
def test_an_embargo_ends_by_the_calendar_with_no_change_to_the_archive(
    web, held, archive, monkeypatch, embargo
):
    client = web.client()
    assert found(client, q="trench") == [TRENCH]
    embargo(archive)
    for day, shown in (("2990-05-01", []), ("2990-05-02", [TRENCH]), ("2990-04-30", [])):
        monkeypatch.setattr(clock, "now", lambda day=day: f"{day}T12:00:00.000000Z")
        assert found(client, q="trench") == shown


def test_new_content_stays_private_until_it_is_published(web, held, archive, staging):
    archive.publish(TRENCH, positions=True)
    first = (staging / TRENCH).read_bytes()
    staging.put(TRENCH, photograph("Hushsecond", "hushword", size=(30, 90)))
    archive.ingest(staging, root=staging, accept_changes=True)
    client = web.client()
    assert client.get(f"/file/{held.trench}").content == first
    assert Image.open(io.BytesIO(client.get(f"/preview/{held.trench}").content)).size == (64, 48)
    assert [client.get(f"/{route}{held.trench}.v2").status_code for route in BY_ID[:4]] == [404] * 4
    assert "hush" not in client.get(f"/{held.trench}").text.lower()
    assert found(client, q="hush*") == []


def test_a_file_that_is_not_offered_is_in_no_download(web, held):
    client = web.client()
    assert client.get(f"/file/{held.trench}").status_code == 403
    zipped = client.post("/api/zip", json={"items": [held.trench, held.other]}).content
    names = zipfile.ZipFile(io.BytesIO(zipped)).namelist()
    assert [name for name in names if name.startswith("files/")] == [f"files/{OTHER}"]


def test_offering_an_original_with_a_position_gets_a_warning(web, held, archive):
    client = web.client("curator")
    assert "holds positions" not in client.get(f"/{held.trench}").text
    archive.publish(TRENCH, positions=True)
    assert "holds positions" in client.get(f"/{held.trench}").text


def test_a_purge_leaves_no_card_and_no_picture_in_the_cache(web, held, archive):
    client = web.client("reader")
    picture = client.get(f"/thumbnail/{held.private}").content
    assert found(client, q="hushtitle") == [PRIVATE]
    archive.purge(PRIVATE, reason="r", jobs=0)
    assert found(client, q="pottery") == [JAR, BACK]
    assert client.get(f"/thumbnail/{held.jar}").headers["content-type"] == "image/jpeg"
    for file in filter(Path.is_file, Path(os.environ["PRESERVE_CACHE"]).rglob("*")):
        assert picture not in file.read_bytes()
        assert b"hushtitle" not in file.read_bytes().lower()


def test_the_dictionary_can_let_the_public_see_positions(web, held, archive, tmp_path):
    archive.edit(TRENCH, add={"spatial": "40.1234, 16.5678"})
    pages = f"/{held.trench}", f"/api/items/{held.trench}"
    for is_allowed in (False, True, False):
        (tmp_path / "rules.toml").write_text(f"[public]\npositions = {str(is_allowed).lower()}\n")
        archive.apply_schema(tmp_path / "rules.toml")
        for text in (web.client().get(page).text for page in pages):
            assert ["40.389" in text, "40.1234" in text] == [is_allowed] * 2
        assert found(web.client(), q="1234") == [TRENCH] * is_allowed


def test_coordinates_that_were_typed_as_a_place_stay_private(web, held, archive):
    positions = [
        *("40.3895, 16.7867", "Kiln at N40,3895 E16,7867", "40° 23' 22\" N 16° 47' 12\" E"),
        *("east=16.78; north=40.38", "POINT (16.78 40.38)", "geo:40.38,16.78", "SU 1224 4219"),
        *("33T 651650 4472520", "lat -33.8568 lon 151.2153"),
        *("N 40 23.472 E 16 47.166", "N40 23.472 E16 47.166", "40 23 28 N 16 47 10 E"),
        *("40°23.472N 16°47.166E", "40.4N, 16.8E"),
    ]
    places = [
        "Trench 12, level 3.5",
        "Pantanello 1974-1977",
        "Point Hope (Alaska)",
        "75012 Bernalda",
        "Room 4 N wall, 12 m",
    ]
    archive.edit(TRENCH, add={"spatial": [*positions, *places]})
    shown = web.client().get(f"/api/items/{held.trench}").json()["metadata"]["spatial"]
    assert shown == [*places, "PZ"]
    assert found(web.client(), q="3895") == []
    assert found(web.client("reader"), q="3895") == [TRENCH]
