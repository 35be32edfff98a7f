"""The graph in a real Virtuoso, which here cuts its answers at 20 rows."""

import os
from pathlib import Path

import httpx2
import pytest
import rdflib

from preserve import StorageError, UsageError
from preserve.curate import multipart
from preserve.graph.triple_store import mirror
from preserve.graph.triple_store.endpoint import StoreEndpoint
from preserve.index.graph.loader import read_bundle
from tests.support import virtuoso
from tests.support.outside import program
from tests.support.trees import forget_cache, picture, xmp
from tests.support.website import Website

pytestmark = pytest.mark.xdist_group("virtuoso")

MASTER, EDITED = (f"PZ/field/site/PZ74_b1_p1_f1_{version}.tif" for version in "ME")
AWKWARD = 'Città "alta" \\u0022 } \\\\ 𐌀 100% <a>'
EVERYTHING = "SELECT ?s ?p ?o { ?s ?p ?o }"


@pytest.fixture(scope="module")
def server():
    program("virtuoso-t")
    with virtuoso.running(most_rows=20) as running:
        yield running


@pytest.fixture
def use(server):
    """Switches the setting on and off."""
    file = Path(os.environ["PRESERVE_CONFIG"], "config.toml")
    file.parent.mkdir(parents=True, exist_ok=True)

    def switch(is_on=True):
        file.write_text(f'[graph]\nstore = "{server.signed_url}"\n' * is_on)

    return switch


@pytest.fixture
def archive(archive, staging):
    staging.put(MASTER, picture(colour=2))
    staging.put(MASTER + ".xmp", xmp("The wall"))
    staging.put(EDITED, picture(colour=1, description="Retouched"))
    staging.put("PZ/notes/ré sumé.txt")
    archive.ingest(staging, agent="Ann")
    return archive


def normal(term):
    """Virtuoso gives a boolean as a number."""
    value = term if term is None else term.toPython()
    return (int(value) if isinstance(value, bool) else value), getattr(term, "language", None)


def answer(archive, query, **given):
    return [tuple(map(normal, row)) for row in archive.query(query, given)]


def assert_same_graph(archive, use):
    use(False)
    embedded = answer(archive, EVERYTHING)
    use()
    outside = answer(archive, EVERYTHING)
    assert len(outside) == len(embedded) > 100
    assert set(outside) == set(embedded)


def test_every_named_query_gives_the_same_answers(archive, staging, use):
    staging.put(MASTER, picture(colour=3))
    staging.put("PZ/broken.tif", picture()[:60])
    archive.ingest(staging, accept_changes=True, agent=AWKWARD)
    archive.migrate("PZ", to="png", jobs=0, agent="Cy")
    archive.edit(MASTER, set={"title@it": AWKWARD, "creator": "Rossi, Ada"}, agent="Bo")
    archive.edit(EDITED, set={"creator": "Ada Rossi"}, remove=["description"], agent="Bo")
    archive.edit("PZ", set={"license": "CC0"}, agent="Di", message="Agreed")
    archive.apply_schema(staging.put("new.toml", '[terms]\nrequired = ["publisher"]'))
    archive.undo(archive.ingest(staging.put("AB/field/x/mistake.txt")).entries[0])
    archive.link(rules=["names"])
    asked = [
        *((name, {}) for name in ("failed-events", "files-by-format", "most-edited-terms")),
        *((name, {}) for name in ("never-migrated", "old-dictionary")),
        *((name, {"item": MASTER}) for name in ("lineage", "links", "value-sources")),
        ("lineage", {"item": EDITED}),
        ("never-migrated", {"puid": "x-fmt/111"}),
        ("value-sources", {"item": MASTER, "term": "title"}),
        *(("last-changed", {"item": MASTER, "term": term}) for term in ("title", "license")),
        ("last-changed", {"item": EDITED, "term": "description"}),
        *(("agent-activity", {"agent": agent}) for agent in (AWKWARD, "preserve")),
        ("agent-activity", {"agent": "Bo", "from": "2020-01-01", "to": "2999-01-01"}),
    ]
    assert {name for name, _ in asked} == {query.name for query in archive.named_queries()}
    embedded = [answer(archive, name, **given) for name, given in asked]
    assert [name for (name, _), rows in zip(asked, embedded, strict=True) if not rows] == []
    forget_cache()
    use()
    for (name, given), rows in zip(asked, embedded, strict=True):
        assert answer(archive, name, **given) == rows, name
    assert not list(Path(os.environ["PRESERVE_CACHE"]).rglob("*.sst"))
    assert_same_graph(archive, use)


def test_it_follows_edits_moves_and_undos_and_answers_every_form(archive, use):
    use()
    titled = f"ASK {{ <{archive.show(MASTER).id}> dcterms:title 'The wall' }}"
    assert archive.query(titled).askAnswer is True
    archive.edit(MASTER, set={"title": AWKWARD})
    archive.edit("PZ", set={"rights": "Inherited"})
    archive.move(EDITED, "PZ/publication/plates/")
    assert archive.query(titled).askAnswer is False
    made = archive.query(
        "CONSTRUCT WHERE { ?item dcterms:title ?title }", {"title": rdflib.Literal(AWKWARD)}
    )
    assert list(map(str, made.subjects())) == [archive.show(MASTER).id]
    archive.undo(list(archive.log())[-1].number)
    assert_same_graph(archive, use)


def test_a_graph_comes_whole_though_the_store_cuts_answers_short(archive, use):
    queries = [
        "CONSTRUCT WHERE { ?s rdfs:label ?o ; a ?kind }",
        f"DESCRIBE <{archive.show(MASTER).id}>",
        "DESCRIBE ?item WHERE { ?item preserve:currentFile [] }",
        "DESCRIBE * { ?item preserve:currentDescription ?description }",
        "CONSTRUCT { <urn:a> a <urn:b> } WHERE { ?item preserve:currentFile [] } LIMIT 1",
    ]
    embedded = [set(archive.query(query)) for query in queries]
    assert all(embedded) and len(embedded[0]) > 20
    use()
    assert [set(archive.query(query)) for query in queries] == embedded


def test_the_stores_own_functions_are_out_of_reach_and_its_refusals_are_passed_on(archive, use):
    use()
    with pytest.raises(UsageError, match="could not be run"):
        archive.query("SELECT (<bif:length>('abc') AS ?length) {}")
    with pytest.raises(UsageError, match=r"could not run the query.*transitive"):
        archive.query("SELECT * { ?a prov:wasRevisionOf+ ?b }")


@pytest.mark.parametrize("updates", [2, 4, 7, 9])
def test_a_load_that_breaks_off_is_finished_by_the_next_query(archive, use, monkeypatch, updates):
    use()
    update, left = StoreEndpoint.update, iter(range(updates))

    def failing(self, text):
        update(self, text)
        if next(left, None) is None:
            raise StorageError("The reply was lost.")

    with monkeypatch.context() as patched, pytest.raises(StorageError, match="was lost"):
        patched.setattr(StoreEndpoint, "update", failing)
        archive.query("files-by-format")
    archive.edit(MASTER, set={"title": "Later"})
    assert_same_graph(archive, use)


def test_a_load_that_breaks_off_inside_an_entry_misses_none_of_it(archive, use, monkeypatch):
    def failing(storage, package):
        if package.name == last:
            raise StorageError("The disk is gone.")
        return read_bundle(storage, package)

    monkeypatch.setattr(multipart, "PACKAGE_SUBJECTS", 2)
    monkeypatch.setattr(mirror, "_MARK_EVERY", 1)
    archive.move("PZ/field", "PZ/study")
    last = list(archive.log())[-1].packages[-1]
    use()
    with monkeypatch.context() as patched, pytest.raises(StorageError, match="is gone"):
        patched.setattr(mirror, "read_bundle", failing)
        archive.query("files-by-format")
    assert_same_graph(archive, use)


def test_commits_go_on_through_an_outage_and_the_store_catches_up(archive, use, server, command):
    use()
    archive.query("files-by-format")
    server.stop()
    try:
        archive.edit(MASTER, set={"title": "Meanwhile"})
        assert "catches up when it is back" in command("query", "files-by-format", status=1).stderr
        assert [check.name for check in archive.doctor() if check.outcome == "failed"] == [
            "graph store"
        ]
    finally:
        server.start()
    assert_same_graph(archive, use)


def test_staff_are_answered_from_the_store_and_visitors_see_only_what_is_public(archive, use):
    def titles(client):
        query = "SELECT ?title { [] preserve:currentFile [] ; dcterms:title ?title }"
        found = client.get("/sparql", params={"query": query}).json()["results"]["bindings"]
        return {row["title"]["value"] for row in found}

    use()
    archive.edit(EDITED, set={"title": "Open"})
    archive.publish(EDITED)
    with Website(archive) as web:
        assert titles(web.client("reader")) >= {"Open", "The wall"}
        assert not list(Path(os.environ["PRESERVE_CACHE"]).rglob("*.sst"))
        assert titles(web.client()) == {"Open"}


def test_a_purge_empties_the_store_at_once(archive, use, server):
    def holds_the_title():
        query = f"ASK {{ GRAPH ?g {{ <{item}> ?p 'The wall' }} }}"
        return httpx2.post(server.url, data={"query": query, "format": "json"}).json()["boolean"]

    use()
    item = archive.show(MASTER).id
    archive.query("files-by-format")
    assert holds_the_title()
    archive.purge(MASTER, reason="Not ours")
    assert not holds_the_title()
    assert_same_graph(archive, use)
