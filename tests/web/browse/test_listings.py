"""Browsing and searching, against answers worked out the slow way."""

import os
import random
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings, strategies

from preserve.index.browse import card_writer
from preserve.index.browse import reader as finder
from tests.support.web_holdings import BACK, JAR, TRENCH

SUBJECTS = ("jar", "wall", "kiln", "coin", "tile", "Grave goods")


def listing(client, folder="", **asked):
    response = client.get(f"/api/browse/{folder}", params=asked)
    assert response.status_code == 200, response.text
    return response.json()


def paths(client, **asked):
    return [card["path"] for card in listing(client, **asked)["items"]]


def test_an_id_finds_its_item_for_those_who_may_see_it(web, held):
    visitor, reader = web.client(), web.client("reader")
    for spelt in (
        *(held.jar, f' "{held.jar.upper()}" ', held.jar.replace("ark:", "ark:/")),
        *(f"{held.jar[:-4]}-{held.jar[-4:]}", f"https://example.org/archive/{held.jar}.v1"),
    ):
        assert paths(visitor, q=spelt) == paths(reader, q=spelt) == [JAR]
    assert paths(visitor, q=held.folder) == [JAR, BACK, TRENCH]
    for hidden in (held.private, held.restricted, held.private_folder):
        assert (len(paths(reader, q=hidden)), paths(visitor, q=hidden)) == (1, [])


def test_each_facet_narrows_a_search(web, held):
    client = web.client()
    facets = listing(client, "PZ")["facets"]
    assert facets["year"] == [{"value": "1977", "items": 2}, {"value": "2008", "items": 1}]
    assert paths(client, year="2008") == [TRENCH]
    assert paths(client, format="Tagged Image File Format", phase="field") == [JAR, BACK]
    assert paths(client, collection="PZ", place="PZ", subject=["pottery", "finds"]) == [JAR, BACK]
    assert paths(client, q='title:"jar, back"', subject="pottery") == [BACK]
    assert paths(client, subject=["pottery", "wall"]) == []


def assert_agrees(client, items, chance):
    folder = chance.choice(["", *(item.path.rpartition("/")[0] for item in items[:1])])
    items = [item for item in items if not folder or item.path.startswith(f"{folder}/")]
    asked = chance.choice([{}, {"subject": "jar"}, {"q": "jar"}])
    items = [item for item in items if not asked or "jar" in item.metadata.get("subject", ())]
    first = listing(client, folder, per_page=7, **asked)
    pages = range(1, first["pages"] + 2)
    listed = [
        path for n in pages for path in paths(client, folder=folder, per_page=7, page=n, **asked)
    ]
    assert (first["total"], listed) == (len(items), [item.path for item in items])
    counts = Counter(subject for item in items for subject in item.metadata.get("subject", ()))
    commonest = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0].lower()))[:3]
    assert [(facet["value"], facet["items"]) for facet in first["facets"]["subject"]] == commonest
    below = (item.path.removeprefix(folder).lstrip("/") for item in items)
    inner = Counter(path.partition("/")[0] for path in below if "/" in path)
    assert {
        subfolder["path"].rpartition("/")[2]: subfolder["items"] for subfolder in first["folders"]
    } == inner


@pytest.mark.parametrize("few", [0, 1000])
def test_pages_and_counts_stay_right_through_every_kind_of_change(
    web, archive, staging, monkeypatch, few
):
    monkeypatch.setattr(card_writer, "BLOCK_CARDS", 3)
    monkeypatch.setattr(finder, "FEW_CARDS", few)
    monkeypatch.setattr(finder, "MOST_VALUES", 3)
    chance = random.Random(few)

    def ingest():
        for _ in range(14):
            folder = chance.choice(["PZ/a", "PZ/a b", "PZ/a/é", "CV/x"])
            staging.put(f"{folder}/{chance.random()}.txt")
        archive.ingest(staging, root=staging)

    def any_item():
        return chance.choice([item.path for item in archive.ls()])

    def tag():
        for folder in ("PZ/a", any_item(), any_item()):
            archive.edit(folder, add={"subject": chance.sample(SUBJECTS, 2)}, recursive=True)

    def undo():
        archive.undo(list(archive.log())[-1].number)

    ingest()
    steps = (
        *(tag, lambda: archive.publish("PZ"), ingest, undo, ingest, tag),
        lambda: archive.edit(any_item(), add={"subject": "jar"}),
        *(lambda: archive.restrict("PZ/a", reason="r"), undo, lambda: archive.publish("CV")),
        *(lambda: archive.move("PZ/a", "CV/moved"), lambda: archive.withdraw("CV/x", reason="r")),
        lambda: archive.unpublish(any_item()),
        lambda: archive.purge(any_item(), reason="r", jobs=0),
    )
    visitor, reader, limited = web.client(), web.client("reader"), web.client("reader", "CV")
    for step in steps:
        step()
        items = list(archive.ls())
        assert_agrees(reader, items, chance)
        assert_agrees(visitor, [item for item in items if item.public], chance)
        assert_agrees(limited, [item for item in items if item.public or item.path < "D"], chance)


def test_a_folder_s_inherited_value_reaches_the_public_search(web, held, archive):
    client = web.client()
    assert paths(client, q="license:copyleft") == []
    archive.edit("PZ/field/finds", set={"license": "Copyleft"})
    assert paths(client, q="license:copyleft") == [JAR, BACK]


@pytest.mark.parametrize("spoil", [Path.unlink, lambda file: file.write_bytes(b"rubbish" * 999)])
def test_a_lost_or_spoilt_index_is_made_again(web, held, spoil):
    client = web.client()
    before = listing(client)
    (file,) = Path(os.environ["PRESERVE_CACHE"]).rglob("*-cards-*.sqlite")
    spoil(file)
    assert listing(client) == before


def test_whatever_is_typed_gets_an_answer(web, held):
    client = web.client("reader", "CV")
    pieces = [*'"*:(){}^-+,\\\0 ', "NEAR", "OR", "NOT", "title:", "jar", "甲", "\u0301", "_", "²"]

    @settings(max_examples=60, suppress_health_check=list(HealthCheck))
    @given(strategies.lists(strategies.sampled_from(pieces), max_size=11).map("".join))
    def check(text):
        assert client.get("/api/search", params={"q": text, "subject": text}).status_code == 200

    check()
    for wrong in (
        "page=0",
        "page=x",
        f"page={10**30}",
        "per_page=9999",
        "view=x",
        "q=" + "a* " * 13,
    ):
        assert client.get(f"/search?{wrong}").status_code == 400
    assert "ends before this page" in client.get("/search?page=99").text


def test_the_openapi_document_describes_the_answers(web):
    document = web.client().get("/api/openapi.json").json()
    search = document["paths"]["/api/search"]["get"]
    shape = search["responses"]["200"]["content"]["application/json"]["schema"]["$ref"]
    described = document["components"]["schemas"][shape.rpartition("/")[2]]["properties"]
    assert described.keys() == listing(web.client()).keys()
    assert {"q", "subject", "page"} <= {parameter["name"] for parameter in search["parameters"]}
