"""/sparql as the SPARQL 1.1 Protocol has it, judged by rdflib and SPARQLWrapper."""

import io
import re
import shlex
import socket
import subprocess
import threading

import pytest
import rdflib
from rdflib.namespace import DCTERMS
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from rdflib.query import Result
from SPARQLWrapper import GET, JSON, POST, POSTDIRECTLY, URLENCODED, SPARQLWrapper
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

from preserve.graph.query.sandbox import QueryLimits, QueryTask
from preserve.graph.query.untrusted import run_untrusted
from preserve.model.errors import UnavailableError
from preserve.system.background import BackgroundTasks
from preserve.web.parameters import negotiate
from tests.support.outside import PROJECT, program
from tests.support.replicas import damage
from tests.support.trees import forget_cache

TITLE = '=Ἀμφορεύς "jar" <b> & 100% + more'
TITLES = "SELECT ?title { [] preserve:currentFile [] ; dcterms:title ?title }"
DESCRIBED = "CONSTRUCT { ?s dcterms:title ?t } { ?s dcterms:title ?t ; preserve:currentFile [] }"
FORM, DIRECT = "application/x-www-form-urlencoded", "application/sparql-query"


@pytest.fixture(autouse=True)
def _held(archive, staging, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    staging.put("AB/open.txt")
    staging.put("PZ/closed.txt")
    archive.ingest(staging, root=staging, agent="Dr Keeper")
    archive.edit("AB/open.txt", set={"title": TITLE})
    archive.edit("PZ/closed.txt", set={"title": "Hoard"})
    archive.publish("AB/open.txt")


def column(client, query, **parameters):
    answer = client.get("/sparql", params={"query": query, **parameters})
    assert answer.status_code == 200, answer.text
    rows = answer.json()["results"]["bindings"]
    return sorted(next(iter(row.values()))["value"] for row in rows)


def test_outside_clients_query_by_get_and_both_kinds_of_post(web):
    for method, way in ((GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)):
        client = SPARQLWrapper(f"{web.url}/sparql", returnFormat=JSON)
        client.setMethod(method)
        client.setRequestMethod(way)
        client.setQuery(
            TITLES.replace("}", 'FILTER CONTAINS(?title, "ύς \\"jar\\" <b> & 100% +") }')
        )
        (row,) = client.queryAndConvert()["results"]["bindings"]
        assert row["title"] == {"type": "literal", "value": TITLE}
    client.setQuery("SELECT nonsense")
    with pytest.raises(QueryBadFormed, match="syntax error"):
        client.query()
    remote = rdflib.Graph(SPARQLStore(f"{web.url}/sparql", context_aware=False))
    item = rdflib.URIRef(web.archive.show("AB/open.txt").id)
    assert remote.value(item, DCTERMS.title) == rdflib.Literal(TITLE)


def test_each_format_is_given_when_asked_for_and_reads_back_the_same(web):
    client = web.client()

    def fetch(query, media_type):
        answer = client.get("/sparql", params={"query": query}, headers={"Accept": media_type})
        assert answer.headers["content-type"].partition(";")[0] == media_type
        assert "Accept" in answer.headers["vary"]
        return answer.content

    for kind in ("json", "xml"):
        content = fetch(TITLES, f"application/sparql-results+{kind}")
        assert [str(row.title) for row in Result.parse(io.BytesIO(content), kind)] == [TITLE]
    for kind, media_type in (("csv", "text/csv"), ("tsv", "text/tab-separated-values")):
        content = fetch(TITLES, media_type)
        assert [str(row.title) for row in Result.parse(io.BytesIO(content), kind)] == [TITLE]
    for kind in (
        "text/turtle",
        "application/n-triples",
        "application/rdf+xml",
        "application/ld+json",
    ):
        graph = rdflib.Graph().parse(data=fetch(DESCRIBED, kind), format=kind)
        assert list(map(str, graph.objects())) == [TITLE]
    whole = "CONSTRUCT WHERE { ?s ?p ?o }"
    turtle, lines = (
        set(rdflib.Graph().parse(data=fetch(whole, kind), format=kind))
        for kind in ("text/turtle", "application/n-triples")
    )
    assert turtle == lines and len(lines) > 10
    assert Result.parse(io.BytesIO(fetch("ASK {}", "application/sparql-results+xml"))).askAnswer
    repeated = "CONSTRUCT { <s> <p> 1 } { VALUES ?x { 1 2 3 } }"
    assert len(fetch(repeated, "application/n-triples").splitlines()) == 1


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        ("", "a/x"),
        ("*/*", "a/x"),
        ("B/Y", "b/y"),
        ("b/*", "b/y"),
        ("b/y, */*", "b/y"),
        ("a/x;q=0.5, b/y; charset=utf-8; q=.9", "b/y"),
        ("a/x;q=0, */*;q=0.1", "b/y"),
        ("a/x;q=junk", "a/x"),
        ("c/z, a/*;q=0", ""),
    ],
)
def test_negotiation_follows_quality_and_then_precision(accept, chosen):
    assert negotiate(accept, ("a/x", "b/y")) == chosen


def test_wrong_requests_get_their_status_and_a_sentence(web):
    client, entries = web.client("admin"), len(list(web.archive.log()))
    update, control = "INSERT DATA { <a:a> <a:b> <a:c> }", r'SELECT ("\u0001" AS ?x) {}'

    def body(content, kind, **options):
        return client.post("/sparql", content=content, headers={"Content-Type": kind}, **options)

    def accepting(query, kind):
        return client.get("/sparql", params={"query": query}, headers={"Accept": kind})

    for status, words, answer in [
        (400, "one query", client.get("/sparql?other=1")),
        (400, "one query", client.get("/sparql?query=ASK{}&query=ASK{}")),
        (400, "one query", body("ASK {}", DIRECT, params={"query": "ASK {}"})),
        (400, "syntax error", client.get("/sparql?query=ASK{")),
        (400, "syntax error", client.get("/sparql?query=/etc/hostname")),
        (400, "not UTF-8", client.get("/sparql?query=%FF")),
        (400, "not UTF-8", body(b"\xff", DIRECT)),
        (400, "not an IRI", client.get("/sparql?query=ASK{}&default-graph-uri=a+b")),
        (400, "not supported", client.get("/sparql?query=ASK{FILTER(<a:f>(1))}")),
        (400, "read-only", client.post("/sparql", data={"update": update})),
        (400, "read-only", client.post("/sparql", data={"query": update})),
        (400, "read-only", body("CLEAR ALL", "application/sparql-update")),
        (405, "read-only", client.put("/sparql?query=ASK{}")),
        (406, "Accept one of", accepting("ASK {}", "image/png")),
        (406, "SPARQL results", accepting("ASK {}", "text/turtle")),
        (406, "Turtle", accepting(DESCRIBED, "text/csv")),
        (406, "as XML", accepting(control, "application/sparql-results+xml")),
        (413, "more than", body(b" " * 1_000_001, DIRECT)),
        (415, DIRECT, body("ASK {}", "text/plain")),
        (415, DIRECT, client.post("/sparql", content="ASK {}")),
        (415, "UTF-8", body("ASK {}".encode("utf-16"), f"{DIRECT}; charset=UTF-16")),
    ]:
        assert (answer.status_code, words in answer.text) == (status, True), answer.text
    assert len(list(web.archive.log())) == entries


def test_nothing_is_ever_contacted(web):
    client = web.client("admin")
    with socket.create_server(("127.0.0.1", 0)) as ours:
        there = f"http://127.0.0.1:{ours.getsockname()[1]}/"
        for refused in (
            f"SELECT * {{ SERVICE <{there}> {{ ?s ?p ?o }} }}",
            f"ASK {{ FILTER EXISTS {{ sErViCe SILENT<{there}>{{}} }} }}",
            f"SELECT * {{ \\u0053ERVICE <{there}> {{ ?s ?p ?o }} }}",
            f"LOAD <{there}>",
        ):
            assert client.get("/sparql", params={"query": refused}).status_code == 400
        assert column(client, f"SELECT ?s FROM <{there}> {{ ?s ?p ?o }}") == []
        assert column(client, "SELECT ?s { ?s ?p ?o }", **{"default-graph-uri": there}) == []
        ours.setblocking(False)
        with pytest.raises(BlockingIOError):
            ours.accept()


def test_dataset_parameters_choose_the_graphs_and_override_the_query(web):
    client = web.client("reader")
    command, two = column(client, 'SELECT ?bundle { ?bundle preserve:kind "edit" }')
    default, named = "default-graph-uri", "named-graph-uri"
    changes = "SELECT ?bundle %s { ?bundle preserve:kind [] }"
    graphs = "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }"
    assert column(client, changes % f"FROM <{two}>") == [two]
    assert column(client, changes % f"FROM <{two}>", **{default: command}) == [command]
    assert column(client, changes % "", **{named: command}) == []
    assert column(client, graphs, **{default: command}) == []
    assert column(client, graphs, **{default: [command, two], named: two}) == [two]
    assert (
        len(column(client, "SELECT ?who { ?who a prov:Person }", **{default: [command, two]})) == 1
    )
    assert column(web.client(), changes % "", **{default: command}) == []


def test_only_an_unlimited_account_sees_more_than_the_public_and_changes_show_at_once(web):
    everything = "SELECT ?o { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
    visitor = web.client()
    assert {"Hoard", "Dr Keeper"} < set(column(web.client("reader"), everything))
    public = column(visitor, everything)
    assert TITLE in public and not {"Hoard", "Dr Keeper", "PZ"} & set(public)
    assert column(web.client("curator", "PZ"), everything) == public
    web.archive.restrict("AB", reason="Sacred")
    assert column(visitor, everything) == []
    web.archive.publish("PZ")
    assert column(visitor, TITLES) == ["Hoard"]
    web.archive.purge("PZ/closed.txt", reason="Court order")
    assert column(visitor, everything) == []


def test_with_no_query_it_describes_itself(web):
    client, sd = web.client(), rdflib.Namespace("http://www.w3.org/ns/sparql-service-description#")
    graph = rdflib.Graph().parse(data=client.get("/sparql").text, format="turtle")
    assert list(map(str, graph.objects(None, sd.endpoint))) == ["http://127.0.0.1/sparql"]
    assert client.get("/sparql", headers={"Accept": "text/html"}).headers["location"] == "/query"


def test_an_answer_that_damage_has_cut_never_passes_for_whole(web):
    package = next(entry for entry in web.archive.log() if entry.kind == "edit").packages[0]
    damage(web.archive, f"{package}/data/provenance.trig")
    client = web.client("reader")
    assert client.get("/sparql", params={"query": TITLES}).status_code == 503
    assert client.get("/query", params={"query": TITLES, "download": "csv"}).status_code == 503
    assert "may be incomplete" in client.get("/query", params={"query": TITLES}).text
    answer = client.post("/api/query", json={"query": TITLES}).json()
    assert (answer["complete"], answer["findings"][0]["path"]) == (False, package)


def test_a_restriction_that_damage_has_hidden_does_not_open_the_public_graph(web):
    client = web.client()
    web.archive.restrict("AB", reason="Sacred")
    damage(web.archive, f"{list(web.archive.log())[-1].packages[0]}/data/changes.jsonl")
    forget_cache()
    assert web.archive.show("AB/open.txt").public
    for path in ("/sparql", "/query"):
        answer = client.get(path, params={"query": TITLES})
        assert answer.is_server_error and "jar" not in answer.text
    task = QueryTask(TITLES, QueryLimits())
    with pytest.raises(UnavailableError, match="repair"):
        run_untrusted(web.site.storage, task, {}, True, BackgroundTasks(), threading.Event())


def test_the_examples_in_the_manual_run(web):
    program("curl")
    web.archive.edit("AB/open.txt", set={"subject": "Pottery"})
    lines = re.findall(
        "^curl .*", (PROJECT / "docs/reference/web-api.md").read_text(), re.MULTILINE
    )
    commands = (shlex.split(line.replace("$SITE", web.url)) for line in lines)
    printed = (
        subprocess.check_output([*command, "--fail"], encoding="utf-8") for command in commands
    )
    for words, text in zip(("jar", "AB/open.txt\n", "@prefix", "Pottery"), printed, strict=True):
        assert words in text
