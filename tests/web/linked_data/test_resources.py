"""URIs, negotiation and the RDF behind them, as rdflib reads it."""

import gzip

import pytest
import rdflib
from rdflib import DCMITYPE, DCTERMS, FOAF, OWL, PROV, RDF, RDFS, Graph, Literal, Namespace
from rdflib import URIRef as Uri
from rdflib.compare import isomorphic

from preserve.exchange.linked_data import aggregations, dump
from preserve.package.namespaces import PRESERVE
from preserve.package.provenance.ontology import load_ontology
from tests.support.outside import shared
from tests.web.linked_data.published import HOSTILE, PLACE, POTTERY, ROOT, SYNTAXES, fetch

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")

ORE = Namespace("http://www.openarchives.org/ore/terms/")
NEXT = Uri("http://www.europeana.eu/schemas/edm/isNextInSequence")
OURS = Namespace(PRESERVE)
AT = Namespace(f"{ROOT}resource/")
ITEM = Namespace(f"{ROOT}resource/item/")


def public_ids(known):
    return {known.jar, known.back, known.trench, known.other, known.record, *known.odd}


def one_of_each(known):
    return [
        *(ITEM[id_] for id_ in (known.jar, known.other, known.record)),
        *(AT[name] for name in ("set/items:CV", "set/harvested:hub", "items", "sets")),
        *(AT[f"group/{known.ordered}"], AT[f"heading/{POTTERY}"]),
    ]


def members(client, uri):
    """Of all the pages of an aggregation, each of which must be a sound resource map."""
    graph = fetch(client, uri)
    map_ = graph.identifier
    assert list(graph.subject_objects(ORE.describes)) == [(map_, uri)]
    assert graph.value(graph.value(map_, DCTERMS.creator), FOAF.name)
    assert graph.value(map_, DCTERMS.modified, any=False).toPython().tzinfo
    assert (uri, ORE.isDescribedBy, map_) in graph
    assert set(graph.subjects(ORE.aggregates)) == {uri}
    assert graph.connected()
    found = set(graph.objects(uri, ORE.aggregates))
    assert uri not in found
    rest = graph.value(None, NEXT, uri)
    return [*(found - {rest}), *(members(client, rest) if rest else ())]


@pytest.mark.parametrize(
    ("accept", "ending"),
    [
        ("", ""),
        ("text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8", ""),
        ("text/html;q=0, */*", ".ttl"),
        ("TEXT/Turtle; charset=utf-8", ".ttl"),
        ("text/turtle;q=0.4, application/rdf+xml;q=0.5", ".rdf"),
        ("text/rdf+n3", ".n3"),
        ('application/ld+json;profile="http://www.w3.org/ns/json-ld#compacted", */*', ".jsonld"),
    ],
)
def test_a_uri_leads_to_the_best_document(client, known, accept, ending):
    answer = client.get(ITEM[known.jar], headers={"Accept": accept})
    assert (answer.status_code, answer.headers["vary"]) == (303, "Accept")
    assert answer.headers["location"] == ROOT + "data/item/" * bool(ending) + known.jar + ending


def test_what_cannot_be_given_is_refused_with_what_can(client, known):
    answer = client.get(ITEM[known.jar], headers={"Accept": "image/png, text/turtle;q=0"})
    assert (answer.status_code, answer.headers["vary"]) == (406, "Accept")
    assert "application/rdf+xml" in answer.text


def test_a_page_of_another_site_may_read_it(client, known):
    headers = {"Origin": "https://other.example", "Sec-Fetch-Site": "cross-site"}
    answer = client.get(AT.sets, headers=headers | {"Accept": "text/n3"}, follow_redirects=True)
    for response in (*answer.history, answer):
        assert response.headers["access-control-allow-origin"] == "*"
    assert answer.status_code == 200


def test_every_syntax_says_the_same(client, known):
    def but_for_its_name(graph):
        same = Graph()
        same += ((Uri("urn:map") if s == graph.identifier else s, p, o) for s, p, o in graph)
        return same

    for uri in (*one_of_each(known), AT.vocabulary):
        first, *others = (but_for_its_name(fetch(client, uri, syntax)) for syntax in SYNTAXES)
        assert len(first) > 10
        assert all(isomorphic(first, other) for other in others), uri


def test_an_item_has_the_statements_of_the_public_graph(client, known):
    asked = {"query": "CONSTRUCT WHERE { ?s ?p ?o }"}
    answer = client.get("/sparql", params=asked, headers={"Accept": "application/n-triples"})
    queried = Graph().parse(data=answer.content, format="nt")
    for id_ in (known.jar, known.record, *known.odd):
        graph = fetch(client, ITEM[id_])
        assert (ITEM[id_], OWL.sameAs, Uri(id_)) in graph
        assert len(list(queried.predicate_objects(Uri(id_)))) > 4
        for predicate, value in queried.predicate_objects(Uri(id_)):
            if predicate == DCTERMS.isPartOf and isinstance(value, Uri):
                folder = graph.value(
                    ITEM[id_], ORE.isAggregatedBy if id_ in known.odd else predicate
                )
                assert id_ == known.jar or (folder, OWL.sameAs, value) in fetch(client, folder)
            else:
                names = {value, *graph.subjects(OWL.sameAs, value)}
                assert names & set(graph.objects(ITEM[id_], predicate))


def test_a_harvested_record_carries_its_text_and_its_provenance(client, known):
    record, graph = ITEM[known.record], fetch(client, ITEM[known.record], "application/rdf+xml")
    assert graph.value(record, DCTERMS.title) == Literal(HOSTILE, lang="en")
    at_the_hub = graph.value(record, PROV.wasQuotedFrom)
    assert dict(graph.predicate_objects(at_the_hub)).items() >= {
        (DCTERMS.source, Uri("http://hub.example/oai")),
        (DCTERMS.identifier, Literal("oai:hub:1")),
        (DCTERMS.modified, Literal("2021-02-03")),
        (DCTERMS.dateAccepted, Literal("2022-01-01")),
        (DCTERMS.conformsTo, Uri("urn:dc")),
    }
    first = graph.value(at_the_hub, PROV.wasRevisionOf)
    assert graph.value(first, DCTERMS.source) == Literal("not an <address>")
    assert str(graph.value(graph.value(record, PROV.wasAttributedTo), RDFS.label)) == "lido-dc.xsl"


def test_accepted_links_lead_to_places_and_to_headings(client, known):
    record, graph = ITEM[known.record], fetch(client, ITEM[known.record])
    assert set(graph.objects(record, OWL.sameAs)) == {Uri(PLACE), Uri(known.record)}
    assert (Uri(PLACE), OURS.enrichedLabel, Literal("Metapont", lang="de")) in graph
    heading = graph.value(record, RDFS.seeAlso, any=False)
    assert set(members(client, heading)) == {record, ITEM[known.jar]}
    assert fetch(client, heading).value(heading, RDFS.label) == Literal("pottery")


@pytest.mark.parametrize("page", [2, 9])
def test_paged_lists_and_nested_sets_hold_each_thing_once(client, known, monkeypatch, page):
    monkeypatch.setattr(aggregations, "PAGE", page)
    items = sorted(ITEM[id_] for id_ in public_ids(known))
    assert sorted(members(client, AT.items)) == items
    met, waiting = [], [AT["set/items"], AT["set/harvested"]]
    while waiting:
        met.append(uri := waiting.pop())
        waiting += [] if uri.startswith(ITEM) else members(client, uri)
    assert sorted(met) == sorted([*items, *members(client, AT.sets)])


def test_each_thing_has_a_page(client, known):
    for uri in (*members(client, AT.sets), *one_of_each(known), AT.vocabulary):
        page = client.get(uri, follow_redirects=True)
        assert (page.status_code, len(page.history)) == (200, 1), uri
    assert client.get(ITEM[known.folder]).headers["location"] == f"{ROOT}browse/PZ/field"


def test_a_group_keeps_the_order_of_its_public_members(client, known, monkeypatch):
    group, order = AT[f"group/{known.ordered}"], [known.trench, known.back, known.jar]
    assert (ITEM[known.back], ORE.isAggregatedBy, group) in fetch(client, ITEM[known.back])
    graph = fetch(client, ITEM[known.ordered])
    proxies = [graph.value(None, ORE.proxyFor, ITEM[id_]) for id_ in order]
    assert set(graph.subjects(ORE.proxyIn, group)) == set(proxies)
    assert [graph.value(proxy, NEXT) for proxy in proxies] == [None, *proxies[:2]]
    assert [graph.value(proxy, rdflib.SDO.position).value for proxy in proxies] == [1, 2, 3]
    monkeypatch.setattr(aggregations, "PAGE", 1)
    assert members(client, group) == [ITEM[id_] for id_ in order]


def test_the_dump_has_all_that_the_items_documents_have(client, known, monkeypatch):
    monkeypatch.setattr(dump, "BATCH", 3)
    plain = client.get("/data/dump.nt").content
    assert gzip.decompress(client.get("/data/dump.nt.gz").content) == plain
    whole = Graph().parse(data=plain, format="nt")
    for id_ in public_ids(known):
        assert set(fetch(client, ITEM[id_])) <= set(whole)
    for uri in (*members(client, AT.sets), AT[f"group/{known.ordered}"]):
        assert set(whole.objects(uri, ORE.aggregates)) == set(members(client, uri))


def test_the_vocabulary_is_the_ontology(client):
    ontology = load_ontology()
    assert isomorphic(fetch(client, AT.vocabulary), ontology)
    page = client.get(AT.vocabulary, follow_redirects=True).text
    names = {iri.removeprefix(PRESERVE) for iri in ontology.subjects() if iri.startswith(PRESERVE)}
    assert [name for name in names if f'id="{name}"' not in page] == [""]


def test_every_term_is_one_that_its_vocabulary_has(client, known):
    standards = load_ontology()
    for name in ("dublin_core_terms.ttl", "prov-o.ttl", "edm.owl", "ore-owl.owl", "premis3.owl"):
        standards.parse(shared(f"standards/rdf/{name}"))
    used = set()
    for graph in (fetch(client, uri) for uri in one_of_each(known)):
        used |= {*graph.predicates(), *graph.objects(None, RDF.type)}
    premis_example = rdflib.Graph().parse(shared("corpus/records/premis-rdf/raw_image.ttl"))
    defined = {*standards.subjects(), *premis_example.objects(None, RDF.type)}
    defined.update(
        term
        for namespace in (RDF, RDFS, OWL, FOAF, rdflib.SDO, DCMITYPE)
        for term in dir(namespace)
    )
    assert len(used) > 40
    assert used - defined == set()
