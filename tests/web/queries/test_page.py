"""The Query page, its JSON API, and the API's documentation."""

import csv
import io
import re

import pytest
import rdflib

from tests.support.browser import judge, open_page, tab_to
from tests.support.outside import PROJECT

MASTER = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"
HOSTILE = '=1+1 <script>alert("x")</script>'


@pytest.fixture
def held(archive, staging):
    for name in ("AB/open.txt", "PZ/closed.txt"):
        staging.put(name)
    archive.ingest(staging, root=staging, agent="Dr Keeper")
    archive.edit("AB/open.txt", set={"title": HOSTILE, "subject": "Pottery"})
    archive.publish("AB")


def rows(answer):
    assert answer.status_code == 200, answer.text
    bindings = answer.json()["result"]["results"]["bindings"]
    return [[cell["value"] for cell in row.values()] for row in bindings]


def test_named_queries_run_on_the_graph_that_the_caller_may_see(web, held):
    visitor, limited, reader = web.client(), web.client("reader", "PZ"), web.client("reader")
    assert [query["name"] for query in reader.get("/api/queries").json()] == [
        query.name for query in web.archive.named_queries()
    ]
    assert "Dr Keeper" in reader.get("/api/queries/lineage?item=PZ/closed.txt").text
    assert reader.get("/api/queries/lineage?item=PZ/none.txt").status_code == 404
    assert limited.get("/api/queries").json() == visitor.get("/api/queries").json()
    for client in (visitor, limited):
        assert client.get("/api/queries/lineage?item=PZ/closed.txt").status_code == 404
        assert client.get("/query?name=lineage&run=1&item=PZ/closed.txt").status_code == 404
    item = web.archive.show("AB/open.txt")
    assert sorted(rows(visitor.get("/api/queries/collections"))[0]) == ["1", str(item.size), "AB"]
    assert len(rows(visitor.get("/api/queries/files-by-format"))) == 1
    assert sorted(rows(visitor.get("/api/queries/commonest-values?term=subject"))[0]) == [
        "1",
        "Pottery",
    ]
    assert item.id in rows(visitor.get("/api/queries/items-with-value?term=subject&words=POT"))[0]
    assert rows(visitor.get('/api/queries/items-with-value?term=title&words=") || ("')) == []
    assert "needs term" in visitor.get("/api/queries/commonest-values").json()["error"]
    assert visitor.post("/api/query", content='{"query": "\\ud800"}').status_code == 400


def test_values_stay_text_on_the_page_and_in_downloads(web, held):
    client = web.client()
    query = "CONSTRUCT WHERE { ?item dcterms:title ?title ; dcterms:subject ?subject }"
    page = client.get("/query", params={"query": query}).text
    assert "2 statements" in page and "&lt;script&gt;" in page and "<script>alert" not in page
    sheet = client.get("/query", params={"query": query, "download": "csv"}).text
    assert f"'{HOSTILE}" in [row["object"] for row in csv.DictReader(io.StringIO(sheet))]
    turtle = client.get("/query", params={"query": query, "download": "ttl"}).text
    assert rdflib.Literal(HOSTILE) in set(rdflib.Graph().parse(data=turtle).objects())
    assert client.get("/query?query=ASK{}&download=exe").status_code == 400


def test_the_page_says_when_it_shows_only_the_first_rows(web):
    query = f"SELECT * {{ VALUES ?n {{ {' '.join(map(str, range(501)))} }} }}"
    page = web.client().get("/query", params={"query": query}).text
    assert "501 rows" in page and "Only the first 500" in page and page.count("<td>") == 500
    whole = web.client().get("/query", params={"query": query, "download": "json"}).json()
    assert len(whole["results"]["bindings"]) == 501


def test_the_documentation_has_every_operation_and_no_broken_link_under_a_sub_path(web):
    web.settings["url"] = "http://127.0.0.1/sub"
    client = web.client()
    page = client.get("/api/docs").text
    paths = web.app.openapi()["paths"]
    assert {"/sparql", "/api/dashboard", "/api/queries/{name}"} < set(paths)
    assert all(f"<code>/sub{path}</code>" in page for path in paths)
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))
    for text in (page, client.get("/query?name=collections").text):
        assert all(
            address.startswith(("/sub/", "#"))
            for address in re.findall('(?:href|src|action)="(.*?)"', text)
        )


def test_a_reader_and_a_visitor_query_by_keyboard(web, chromium):
    web.archive.ingest(PROJECT / "ingest_staging")
    web.archive.publish("PZ/field")
    with open_page(chromium, web) as page:
        page.goto("query")
        tab_to(page, page.get_by_label("SPARQL"))
        with page.expect_navigation():
            page.keyboard.press("Control+Enter")
        assert page.get_by_role("cell", name=MASTER, exact=True).is_visible()
        judge(page, "query")
        page.get_by_label("SPARQL").fill("SELECT ?x { ?x dcterm:title ?y }")
        with page.expect_navigation():
            page.keyboard.press("Control+Enter")
        assert "dcterms" in page.get_by_role("alert").inner_text()
        assert "dcterm:title" in page.get_by_label("SPARQL").input_value()
        judge(page, "query-refused")
        page.goto("api/docs")
        judge(page, "api-docs")
    with open_page(chromium, web, "reader") as page:
        page.goto("query")
        tab_to(page, page.get_by_role("link", name="Lineage"))
        with page.expect_navigation():
            page.keyboard.press("Enter")
        tab_to(page, page.get_by_role("textbox", name="Item"))
        page.keyboard.type(MASTER)
        with page.expect_navigation():
            page.keyboard.press("Enter")
        assert page.get_by_role("cell", name="ingestion").first.is_visible()
        judge(page, "query-named")
        tab_to(page, page.get_by_role("link", name="Download CSV"))
        with page.expect_download() as download:
            page.keyboard.press("Enter")
        assert download.value.suggested_filename == "lineage.csv"
        assert MASTER in download.value.path().read_text()
