import pytest
from msgspec.structs import replace
from prov.model import ProvDocument
from rdflib import PROV, RDF, BNode, Dataset, Graph, Literal, URIRef

from preserve.model.changes import Change, Derivation
from preserve.package.namespaces import PREFIXES
from preserve.package.provenance import trig_chunks
from tests.package import sample_changes as sample
from tests.package import sample_curation as curated
from tests.support.judges import (
    OURS,
    PREMIS,
    assert_known_terms,
    assert_valid_provenance,
    read_bundle,
    union,
)
from tests.support.outside import PROJECT


def trig(change):
    return b"".join(trig_chunks(change))


def written(changes, folder):
    bags = (sample.render(change, folder / str(number)) for number, change in enumerate(changes))
    return [bag / "data/provenance.trig" for bag in bags]


@pytest.fixture(scope="module")
def graph():
    return union(read_bundle(trig(change)) for change in curated.history())


@pytest.mark.parametrize(
    "change",
    [*curated.history(), curated.harvested(), curated.linked()],
    ids=lambda change: change.header.kind,
)
def test_each_bundle_is_valid_alone(change, tmp_path):
    assert_valid_provenance(written([change], tmp_path))


def test_a_whole_history_is_valid_though_a_master_came_after_its_derivative(tmp_path):
    assert_valid_provenance(written(curated.history(), tmp_path))


@pytest.mark.parametrize(
    ("good", "bad", "complaint"),
    [
        ("a prov:Entity, prov:Bundle", "a prov:Entity", "not a named bundle"),
        ("a prov:Activity, premis:Event", "a premis:Event", "prov:Activity"),
        ("role:sou", "rdfs:seeAlso", "role:sou"),
        ("premis:fixity", "rdfs:seeAlso", "premis:fixity"),
        ("outcome:suc", "outcome:good", "premis:outcome"),
        ("#before-ingest", "", "out of order"),
        ("a prov:Revision", "a prov:Derivation", "prov lost"),
    ],
)
def test_the_judge_rejects_bad_provenance(good, bad, complaint, tmp_path):
    paths = written([sample.first_ingest(), sample.second_ingest()], tmp_path)
    paths[1].write_bytes(paths[1].read_bytes().replace(good.encode(), bad.encode()))
    with pytest.raises(AssertionError, match=complaint):
        assert_valid_provenance(paths)


def test_the_judge_rejects_a_second_generation_in_a_later_package(tmp_path):
    again = sample.with_events(sample.header(3), [sample.file(sample.MASTER, "a.tif")])
    with pytest.raises(AssertionError, match=r"More than 1 values on \S+prov:wasGeneratedBy"):
        assert_valid_provenance(written([sample.first_ingest(), again], tmp_path))


def test_the_judge_rejects_a_file_derived_from_itself(tmp_path):
    change = sample.first_ingest()
    back = Derivation(sample.MASTER, 1, sample.EDITED, 1)
    with pytest.raises(AssertionError, match="derived from itself"):
        assert_valid_provenance(written([Change(change.header, (*change.records, back))], tmp_path))


def test_two_generations_in_one_change_are_refused():
    head = sample.header(2)
    events = tuple(sample.event(head, code, generated=(sample.MASTER,)) for code in ("ing", "cre"))
    with pytest.raises(ValueError, match="two events generated"):
        trig(Change(head, events))


def test_an_id_that_is_not_an_iri_is_refused():
    head = sample.header(2)
    with pytest.raises(ValueError, match="not an IRI"):
        trig(Change(head, (sample.event(head, "fix", used=(sample.MASTER, "a> <b")),)))
    with pytest.raises(ValueError, match="not an IRI"):
        trig(Change(replace(head, id="a b"), ()))


def test_a_fixity_is_of_the_library_of_congresss_hash_function(graph):
    types = [set(graph[fixity : RDF.type]) for fixity in graph.objects(None, PREMIS.fixity)]
    sha256 = "http://id.loc.gov/vocabulary/preservation/cryptographicHashFunctions/sha256"
    assert types and all(URIRef(sha256) in found for found in types)


def test_only_defined_terms_are_used(graph):
    assert_known_terms(graph)


@pytest.mark.parametrize("term", [PREMIS.hasSize, URIRef(f"{PREFIXES['eventType']}sch")])
def test_the_judge_rejects_a_term_that_nobody_defined(term):
    with pytest.raises(AssertionError, match="undefined"):
        assert_known_terms(Graph().add((URIRef(sample.MASTER), PROV.used, term)))


def test_no_node_is_blank_and_no_subject_depends_on_a_host(graph):
    assert not [node for node in graph.all_nodes() if isinstance(node, BNode)]
    assert {subject.partition(":")[0] for subject in graph.subjects()} == {
        "ark",
        "info",
        "nih",
        "urn",
    }


@pytest.mark.parametrize(
    ("in_prov", "in_premis"),
    [
        ("?a a prov:Activity; prov:used ?b", "?a a premis:Event; role:sou ?b"),
        ("?b prov:wasGeneratedBy ?a", "?a role:out ?b"),
        ("?a prov:specializationOf ?b", "?a a premis:File; rel:rep ?b"),
        ("?a prov:wasRevisionOf ?b", "?a rel:sup ?b"),
        ("?a prov:hadMember ?b", "?a rel:hsp ?b"),
        ("?a a prov:Agent; rdfs:label ?b", "?a a premis:Agent; rdfs:label ?b"),
        (
            "?a (prov:wasDerivedFrom/prov:alternateOf?)+ ?b . ?b prov:specializationOf []",
            "?a (rel:hss|rel:sup)+ ?b . ?b a premis:File",
        ),
    ],
)
def test_a_question_has_one_answer_in_prov_terms_and_in_premis_terms(graph, in_prov, in_premis):
    first, second = (set(graph.query(f"SELECT ?a ?b {{ {q} }}")) for q in (in_prov, in_premis))
    assert first == second != set()


@pytest.mark.parametrize("change", [sample.first_ingest, curated.migration])
@pytest.mark.parametrize("notation", ["provn", "xml", "json"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_prov_writes_every_name_in_its_other_notations(notation, change):
    document = ProvDocument.deserialize(content=trig(change()), format="rdf", rdf_format="trig")
    again = ProvDocument.deserialize(content=document.serialize(format=notation), format=notation)

    def names(document):
        return {
            (record.identifier.uri, attribute.uri)
            for bundle in document.bundles
            for record in bundle.records
            if record.identifier
            for attribute, _ in record.attributes
        }

    assert names(again) == names(document) != set()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_each_pair_of_formats_in_a_migration_has_two_bundles_joined_by_a_derivation():
    change = curated.migration()
    dataset = Dataset().parse(data=trig(change), format="trig")
    rows = dataset.query(
        """SELECT ?was ?is ?tool ?version {
             GRAPH ?change {
               ?after a prov:Bundle; prov:wasDerivedFrom ?before;
                 prov:qualifiedDerivation [ prov:entity ?before; prov:hadActivity ?event ] .
               ?before a prov:Bundle .
               ?event a eventType:mig; prov:wasAssociatedWith ?agent .
               ?agent rdfs:label ?tool; premis:version ?version FILTER (?tool != "preserve")
             }
             GRAPH ?before { ?was a dcterms:FileFormat }
             GRAPH ?after { ?is a dcterms:FileFormat }
           }""",
        initNs=PREFIXES,
    )
    assert sorted(tuple(map(str, row)) for row in rows) == [
        ("info:pronom/fmt/353", "info:pronom/fmt/13", "Pillow", "11.0"),
        (str(OURS.unidentified), "info:pronom/fmt/13", "Pillow", "11.0"),
    ]


def test_each_state_is_generated_by_the_event_that_used_its_subject(graph):
    rows = graph.query(
        """SELECT ?class ?what {
             ?state a ?class; preserve:change []; prov:wasGeneratedBy/rdfs:label ?what
             FILTER (?class != prov:Entity)
           }"""
    )
    assert {(kind.removeprefix(OURS), str(what)) for kind, what in rows} == {
        *(("Placement", what) for what in ("filename change", "deaccession", "recovery")),
        *(("Membership", what) for what in ("metadata modification", "deaccession", "recovery")),
        *(("Retraction", what) for what in ("deaccession", "recovery")),
        ("Publication", "dissemination"),
        ("Rights", "metadata modification"),
        ("Identification", "format identification"),
        ("Tombstone", "deletion"),
    }


def test_a_removed_value_is_never_in_force(graph):
    removed = set(graph.subjects(OURS.removed)) & set(graph.subjects(RDF.type, OURS.ValueProperty))
    said = {
        (str(text), graph.value(p, OURS.inForce).value) for p in removed for _, text in graph[:p:]
    }
    assert said == {("Carter", False), ("", False)}


def test_an_item_costs_34_statements_and_one_for_each_value():
    few, more = (len(read_bundle(trig(sample.scans(count)))) for count in (10, 20))
    assert (more - few) / 10 == 34 + 9


def test_no_field_of_a_rights_statement_is_lost(graph):
    said = graph.query(
        """SELECT ?basis (GROUP_CONCAT(?text) AS ?all) {
             ?basis premis:governs []; premis:allows [];
                    (^premis:basis|premis:jurisdiction)? ?node .
             ?node ?property ?text
           } GROUP BY ?basis"""
    )
    assert len(said) == 6
    for _, everything in said:
        assert [text for text in sample.EVERY_RIGHTS_FIELD.values() if text not in everything] == []


def test_the_specifications_example_of_a_value_is_what_is_written(graph):
    page = (PROJECT / "docs/reference/mets-and-provenance.md").read_text(encoding="utf-8")
    prefixes = "".join(f"@prefix {name}: <{space}> .\n" for name, space in PREFIXES.items())
    example = Graph().parse(data=prefixes + page.split("```turtle")[1].split("```")[0])
    ((_, name, _),) = example.triples((None, None, Literal("Metaponto")))
    assert set(example[name]) == set(graph[name]) != set()
    assert f"`{PREFIXES['preserve']}`" in page
