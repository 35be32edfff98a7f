from datetime import date

import pytest
import rdflib

from preserve.graph.query import syntax
from preserve.graph.query.syntax import QUERY_PREFIXES
from preserve.model.errors import DamageError, InputError, NotFoundError, PreserveError, UsageError
from tests.support.trees import bags_in, flip_a_bit

AWKWARD = '" } UNION { ?item ?p ?o } # \\u0022 service'


@pytest.fixture
def archive(archive, staging):
    staging.put("site/a.txt")
    staging.put("site/b.txt")
    archive.ingest(staging, root=staging, agent="Ann")
    archive.edit("site/a.txt", set={"title": "Sherd"}, agent="Ann")
    archive.edit("site/b.txt", set={"title": AWKWARD}, agent="Ann")
    return archive


def column(result):
    return sorted(str(row[0]) for row in result)


def test_each_form_of_query_gives_an_rdflib_result(archive):
    item = rdflib.URIRef(archive.show("site/a.txt").id)
    assert [row.item for row in archive.query('SELECT ?item { ?item dc:title "Sherd" }')] == [item]
    assert archive.query('ASK { [] dcterms:title "Bowl" }').askAnswer is False
    graph = archive.query("DESCRIBE ?item", {"item": "site/a.txt"})
    assert graph.value(item, rdflib.DCTERMS.title) == rdflib.Literal("Sherd")


def test_a_statement_that_several_bundles_make_is_seen_once(archive):
    assert len(archive.query('SELECT ?who { ?who rdfs:label "Ann" }')) == 1
    in_graphs = archive.query('SELECT ?g { GRAPH ?g { ?who rdfs:label "Ann" } ?g a prov:Bundle }')
    assert len(in_graphs) == len(bags_in(archive))


def test_a_querys_own_prefix_wins(archive):
    text = 'PREFIX dc: <urn:other:> ASK { [] dc:title "Sherd" }'
    assert archive.query(text).askAnswer is False


@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?t { ?item dc:title ?t }",
        "SELECT ?t { SELECT ?t { $item dc:title ?t } }",
        "SELECT ?t { ?s dc:title ?t { ?s a [] FILTER (?s = ?item) } } GROUP BY ?t",
        "SELECT ?t { VALUES (?p) { (dc:title) } ?item ?p ?t } # {",
        "SELECT ?t (EXISTS { ?item a [] } AS ?x) { ?item dc:title ?t FILTER (?t != '{ ?item') }",
    ],
)
def test_a_parameter_is_bound_wherever_it_stands(archive, text):
    assert column(archive.query(text, {"item": "site/a.txt"})) == ["Sherd"]


def test_a_parameter_is_bound_in_both_forms_of_construct(archive):
    for text in (
        "CONSTRUCT WHERE { ?item dc:title ?t }",
        "CONSTRUCT { ?item dc:x ?t } { ?item dc:title ?t }",
    ):
        assert list(map(str, archive.query(text, {"item": "site/a.txt"}).objects())) == ["Sherd"]


def test_a_value_that_looks_like_sparql_is_only_text(archive):
    found = archive.query("SELECT ?path { [] dc:title ?t ; preserve:path ?path }", {"t": AWKWARD})
    assert column(found) == ["site/b.txt"]


def test_parameters_take_numbers_dates_iris_and_rdflib_terms(archive):
    text = """# param n number
# param type iri
ASK { [] a ?type ; ?p ?label FILTER (?n + ?m = 3.5 && ?from < ?to && YEAR(?from) = 2020) }"""
    given = {"n": "1.5", "m": 2, "type": "eventType:ing", "from": date(2020, 1, 1)}
    given |= {"to": "2020-01-01", "p": rdflib.RDFS.label, "label": rdflib.Literal("ingestion")}
    assert archive.query(text, given).askAnswer is True


@pytest.mark.parametrize(
    ("query", "given", "error", "message"),
    [
        ("linage", {}, UsageError, 'Did you mean "lineage"'),
        ("missing.rq", {}, InputError, "Could not read"),
        ("lineage", {}, UsageError, "needs item"),
        ("lineage", {"itme": "x"}, UsageError, 'Did you mean "item"'),
        ("lineage", {"item": "nowhere"}, NotFoundError, "no nowhere"),
        ("last-changed", {"item": "site", "term": "titel"}, UsageError, 'Did you mean "title"'),
        ("agent-activity", {"agent": "Ann", "from": "May"}, UsageError, "give a day"),
        ("SELECT ?x { BIND (1 AS ?x) }", {"x": "2"}, UsageError, "never after AS"),
        ("ASK { FILTER (<urn:x:f>(1)) }", {}, UsageError, "could not be run"),
    ],
)
def test_a_wrong_call_says_what_to_do(archive, query, given, error, message):
    with pytest.raises(error, match=message):
        archive.query(query, given)


# "urn:" names no host, so nothing could be contacted even if a refusal failed.
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ASK { SERVICE <urn:x:y> { ?s ?p ?o } }", "SERVICE is refused"),
        ("ASK{?s ?p 1.sErViCeSILENT<urn:x:y>{}}", "SERVICE is refused"),
        ("PREFIX : <urn:x:> SELECT * { SERVICE:y { } }", "SERVICE is refused"),
        ("SELECT * { FILTER EXISTS { SERVICE ?where { } } }", "SERVICE is refused"),
        ("ASK { \\u0053ERVICE SILENT <urn:x:y> { } }", "syntax error"),
        ("LOAD <urn:x:y>", "read-only, so LOAD"),
        ("PREFIX x: <urn:x:> insert data { x:a x:b x:c }", "read-only, so INSERT"),
        ("SELECT * {\n  ?s ?p ?o FILTER (?s = ) . ?a ?b ?c . ?d ?e ?f }", "line 2, column 25"),
        ("SELECT * {\n ?s dcterm:title ?o }", 'line 2, column 5.*Did you mean "dcterms"'),
        ("SELECT * { ?s ?p ?o", "syntax error at line 1"),
        ("SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }", "variable that is unbound"),
    ],
)
def test_a_query_that_would_write_or_reach_out_or_is_malformed_is_refused(text, message):
    with pytest.raises(UsageError, match=message):
        syntax.check_syntax(text, QUERY_PREFIXES)


def test_the_refusal_applies_to_real_queries_and_not_to_the_mere_word(archive):
    with pytest.raises(UsageError, match="SERVICE is refused"):
        archive.query("ASK { SERVICE SILENT <urn:x:y> { } }")
    text = 'SELECT ?service { BIND ("Postal service" AS ?service) } # SERVICE'
    assert column(archive.query(text)) == ["Postal service"]


def test_a_query_that_is_nested_too_deeply_gives_a_message(archive):
    with pytest.raises(PreserveError, match="nested too deeply"):
        archive.query("ASK " + "{" * 200_000 + "}" * 200_000)


def test_an_answer_that_damage_leaves_incomplete_does_not_pass_for_a_whole_one(archive):
    file = bags_in(archive)[-1] / "data/provenance.trig"
    file.chmod(0o644)
    flip_a_bit(file)
    with pytest.raises(DamageError):
        archive.query("files-by-format")
    gaps = []
    assert len(archive.query("SELECT * { [] preserve:currentFile ?f }", on_gap=gaps.append)) == 2
    assert [gap.code for gap in gaps] == ["package-damaged"]
