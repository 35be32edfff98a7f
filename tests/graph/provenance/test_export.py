import copy
import io
import json
import os
import sqlite3
from pathlib import Path

import pyoxigraph
import pyshacl
import pytest
from prov.model import Literal as ProvLiteral
from rdflib import DCTERMS, OWL, PROV, RDF, RDFS, BNode, Dataset, Graph, Literal, URIRef

from preserve import Archive, InputError, NotFoundError, StorageError, UsageError
from preserve.exchange.linked_data.syntaxes import serialise_graph
from preserve.graph.provenance import selection
from preserve.graph.provenance.jsonld import write_jsonld
from preserve.graph.provenance.prov_formats import write_notation
from preserve.package.markup import segment
from preserve.package.namespaces import COLUMN
from preserve.package.provenance import load_shapes
from tests.conftest import QuickArchive
from tests.graph.provenance.readers import (
    as_prov,
    exported,
    parse_prov,
    quads_of,
    read_prov,
    read_rdf,
)
from tests.graph.provenance.story import AWKWARD, COPY, MASTER, OTHER, tell_story
from tests.promises.frozen import unpack
from tests.support.judges import OURS, PREMIS
from tests.support.trees import Tree, bags_in

pytestmark = pytest.mark.filterwarnings(
    "error::prov.model.ProvWarning", "ignore::DeprecationWarning:rdflib"
)

NOTATIONS = ["provn", "provjson", "provxml"]
RELATIONS = {
    "alternateOf": "Alternate",
    "hadMember": "Membership",
    "specializationOf": "Specialization",
    "used": "Usage",
    "wasAssociatedWith": "Association",
    "wasAttributedTo": "Attribution",
    "wasDerivedFrom": "Derivation",
    "wasGeneratedBy": "Generation",
    "wasRevisionOf": "Revision",
}


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    """No test changes it."""
    folder = tmp_path_factory.mktemp("story")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRESERVE_CACHE", str(folder / "cache"))
        patch.setenv("PRESERVE_CONFIG", str(folder / "config"))
        tell_story(archive := QuickArchive(folder / "archive"), Tree(folder / "staging"))
    return archive


def id_of(archive, path):
    return URIRef(archive.show(path).id)


def test_every_rdf_format_and_the_dataset_hold_the_same_statements(told):
    for path in (None, "PZ", COPY):
        quads = quads_of(read_rdf(told, path, "trig"))
        assert quads_of(read_rdf(told, path, "jsonld")) == quads
        assert quads_of(told.provenance(path)) == quads
        assert quads_of(read_rdf(told, path, "turtle")) == {(*quad[:3], None) for quad in quads}
        assert (id_of(told, COPY), DCTERMS.title, Literal(AWKWARD), None) in quads


def test_a_strict_json_ld_processor_needs_no_network(told):
    document = exported(told, COPY, "jsonld")
    assert all(isinstance(space, str) for space in json.loads(document)["@context"].values())
    formats = pyoxigraph.RdfFormat
    trig = pyoxigraph.parse(exported(told, COPY, "trig"), formats.TRIG)
    assert set(pyoxigraph.parse(document, formats.JSON_LD)) == set(trig)


def test_json_ld_keeps_a_link_whose_scheme_is_one_of_its_prefixes():
    node, quad = pyoxigraph.NamedNode, pyoxigraph.Quad
    item, same = node("ark:1/a"), node(str(OWL.sameAs))
    quads = [quad(item, same, node(iri)) for iri in ("prov:x", "owl:y", str(PROV.Plan))]
    quads += [
        quad(node("prov:x"), node(str(RDF.type)), node(str(PROV.Entity))),
        quad(node("prov:x"), node(str(RDFS.label)), pyoxigraph.Literal(1)),
        quad(node("ark:1/b"), node(str(PROV.used)), item),
    ]
    write_jsonld(quads, out := io.BytesIO())
    triples = [quad.triple for quad in quads]
    expected = Graph().parse(data=serialise_graph(triples, "nt"), format="nt")
    for document in (out.getvalue(), serialise_graph(triples, "jsonld")):
        assert set(pyoxigraph.parse(document, pyoxigraph.RdfFormat.JSON_LD)) == set(quads)
        assert set(Graph().parse(data=document, format="json-ld")) == set(expected)


def test_the_whole_archive_is_its_packages_and_what_holds_now(told):
    stored = Dataset()
    for bag in bags_in(told):
        stored.parse(bag / "data/provenance.trig")
    quads = quads_of(read_rdf(told))
    assert {quad for quad in quads if quad[3]} == quads_of(stored)
    present = {quad[:3] for quad in quads if not quad[3]}
    assert (id_of(told, COPY), OURS.path, Literal(COPY)) in present
    assert not present & {quad[:3] for quad in quads_of(stored)}


def test_an_item_has_all_that_is_said_of_it_and_its_master_and_nothing_of_others(told):
    item, master = id_of(told, COPY), id_of(told, MASTER)
    everything, quads = quads_of(read_rdf(told)), quads_of(read_rdf(told, COPY))
    assert quads < everything
    assert {q for q in everything if q[0].startswith(item) or q[2].startswith(item)} <= quads
    assert (URIRef(f"{master}.v1"), PREMIS.originalName, Literal(MASTER)) in {q[:3] for q in quads}
    assert not [quad for quad in quads if quad[1] == OURS.describes and quad[2] != item]
    assert told.show(OTHER).id.encode() not in exported(told, COPY, "trig")


def test_a_master_does_not_bring_its_derivatives(told):
    assert told.show(COPY).id.encode() not in exported(told, MASTER, "trig")


def test_an_excerpt_explains_all_that_it_names_and_conforms_to_the_shapes(told):
    graph = Graph()
    graph += (quad[:3] for quad in quads_of(read_rdf(told, COPY)) if quad[3])
    for relation in (*RELATIONS, "hadPlan", "hadActivity"):
        for thing in graph.objects(None, PROV[relation]):
            assert (thing, RDF.type, None) in graph, thing
    formats = set(graph.subjects(RDF.type, OURS.FormatBundle))
    assert len(formats) == 2
    assert formats < {quad[3] for quad in quads_of(read_rdf(told, COPY))}
    conforms, _, report = pyshacl.validate(graph, shacl_graph=load_shapes())
    assert conforms, report


def test_a_folder_and_a_group_have_the_provenance_of_all_that_is_in_them(told):
    group = next(group for group in told.show(COPY).groups if not group.rule).id
    for whole, inside in (("PZ", (COPY, MASTER, "PZ/field")), (group, (COPY, OTHER))):
        quads = quads_of(read_rdf(told, whole))
        for path in inside:
            assert quads_of(read_rdf(told, path)) <= quads
    assert f"{told.show(OTHER).id}.v1".encode() not in exported(told, "PZ", "trig")


def test_what_was_taken_back_still_has_provenance_under_its_id(archive, staging):
    staging.put("a/kept.txt")
    archive.ingest(staging, root=staging)
    staging.put("a/mistake.txt")
    archive.ingest(staging, root=staging)
    item = id_of(archive, "a/mistake.txt")
    archive.undo(list(archive.log())[-1].number)
    assert (None, OURS.places, item) in archive.provenance(item)
    assert b">Removed<" in exported(archive, item, "svg")


@pytest.mark.parametrize("format", NOTATIONS)
@pytest.mark.parametrize("path", [None, COPY])
def test_prov_reads_back_every_relation_and_text(told, path, format):
    document, read = read_prov(told, path, format), set()
    for bundle in (document, *document.bundles):
        graph = bundle.identifier and bundle.identifier.uri
        for record in bundle.records:
            if record.is_relation():
                ends = [getattr(end, "uri", None) for _, end in record.formal_attributes]
                for kind in (record.get_type(), *record.get_asserted_types()):
                    read.add((*ends[:2], kind.localpart, graph))
                    read.add((ends[0], ends[-1], f"{kind.localpart} plan", graph))
            for name, value in record.extra_attributes:
                value = value.value if isinstance(value, ProvLiteral) else value
                value = str(value).lower() if isinstance(value, int) else value
                about = record.identifier and record.identifier.uri
                read.add((about, getattr(value, "uri", value), name.uri, graph))
    dataset, stated = read_rdf(told, path), set()
    for subject, predicate, value, graph in quads_of(dataset):
        name, graph = predicate.removeprefix(str(PROV)), graph and str(graph)
        if name in RELATIONS:
            stated.add((str(subject), str(value), RELATIONS[name], graph))
        elif name == "hadPlan":
            event = dataset.value(None, PROV.qualifiedAssociation, subject)
            stated.add((str(event), str(value), "Association plan", graph))
        elif predicate != RDF.type and not predicate.startswith(str(PROV)):
            name = str(PROV) + "label" if predicate == RDFS.label else name
            stated.add((str(subject), str(value), name, graph))
    assert AWKWARD in {fact[1] for fact in stated}
    assert stated - read == set()


@pytest.mark.parametrize("fixture", ["format-1.tar.xz", "format-1-0.2.tar.xz"])
def test_every_kind_of_record_is_exported_as_the_graph_and_prov_have_it(
    fixture, tmp_path, any_time_may_pass
):
    archive = Archive(unpack(fixture, tmp_path) / "archive")
    expected = as_prov(read_rdf(archive))
    for format in NOTATIONS:
        assert read_prov(archive, None, format) == expected, format
    formats = pyoxigraph.RdfFormat
    graph, _ = archive._answer("CONSTRUCT WHERE { ?s ?p ?o }", {}, lambda _: None)
    assert set(pyoxigraph.parse(exported(archive, None, "turtle"), formats.TURTLE)) == set(
        pyoxigraph.parse(graph.content, formats.N_TRIPLES)
    )


@pytest.mark.parametrize("format", NOTATIONS)
def test_prov_finds_an_excerpt_equal_though_its_bundles_come_in_parts(told, format, monkeypatch):
    expected = as_prov(told.provenance("PZ"))
    monkeypatch.setattr(selection, "_SORTED_TOGETHER", 1)
    assert read_prov(told, "PZ", format) == expected


@pytest.mark.parametrize("format", NOTATIONS)
def test_any_heading_text_and_link_is_read_back_as_it_was(format):
    node, text = pyoxigraph.NamedNode, pyoxigraph.Literal
    headings = ["1st", "-a.", "Box no. (é)", "a_x0041_", "~", '"/><b>']
    targets = ["https://a.example/1/", "http://b.example/x?y=(1)&z='2'", "https://c.example/a–b"]
    targets += ["http://müller.example/a", "urn:x:-a.", "https://u@[::1]/😀"]
    pairs = [(COLUMN + segment(heading), text(AWKWARD + "\r")) for heading in headings]
    pairs += [(str(DCTERMS.title), text(AWKWARD, language="it")), (str(RDFS.label), text(" 1 "))]
    pairs += [(str(OWL.sameAs), node(target)) for target in targets]
    quads = [pyoxigraph.Quad(node("ark:1/a"), node(name), value) for name, value in pairs]
    write_notation(quads, format, out := io.BytesIO(), lambda _: None)
    (record,) = parse_prov(out.getvalue(), format).records
    assert {
        (name.uri, getattr(value, "uri", None) or getattr(value, "value", value))
        for name, value in record.attributes
    } == {(name.replace(str(RDFS), str(PROV)), value.value) for name, value in pairs}
    assert ProvLiteral(AWKWARD, langtag="it") in dict(record.attributes).values()


def test_the_whole_archive_is_exported_with_progress_and_without_the_graph(told):
    for format in ("turtle", "trig", "jsonld", *NOTATIONS):
        heard = []
        told.write_provenance(format=format, to=io.BytesIO(), on_progress=heard.append)
        assert {"Exporting descriptions", "Exporting provenance"} <= {p.stage for p in heard}
    assert len(told.provenance())
    assert not list(Path(os.environ["PRESERVE_CACHE"]).rglob("graph*"))


def test_the_dataset_behaves_as_one_of_rdflibs_own(told):
    ours, theirs = told.provenance(COPY), read_rdf(told, COPY)
    item, blank = id_of(told, COPY), BNode()
    for dataset in (ours, theirs):
        for thing in dataset.subjects(RDF.type, PROV.Agent):
            dataset.graph(OURS.more).add((thing, RDF.type, PROV.Agent))
        dataset.add((blank, RDFS.label, Literal('a"b', lang="en-GB")))
        dataset.remove((item, DCTERMS.title, None))
        dataset.remove_graph(next(dataset.subjects(OURS.kind, Literal("move"))))
    for dataset in (ours, copy.deepcopy(ours)):
        assert quads_of(dataset) == quads_of(theirs)
        assert len(dataset) == len(theirs)
        for subject, predicate, value, _ in quads_of(theirs):
            assert set(dataset.subjects(predicate, value)) == set(theirs.subjects(predicate, value))
            assert (subject, predicate, value) in dataset
        query = "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s a prov:Agent } } GROUP BY ?g"
        assert set(dataset.query(query)) == set(theirs.query(query))


def test_a_full_temporary_folder_is_named_and_the_old_file_stays(told, tmp_path, monkeypatch):
    def connect(file, *more, real=sqlite3.connect, **options):
        database = real(file, *more, **options)
        if not file:
            database.execute("PRAGMA max_page_count = 4")
        return database

    (file := tmp_path / "out" / "old").parent.mkdir()
    told.write_provenance(format="turtle", to=file)
    old = file.read_bytes()
    monkeypatch.setattr(sqlite3, "connect", connect)
    with pytest.raises(StorageError, match="folder for temporary files"):
        told.write_provenance(format="provn", to=file)
    assert (os.listdir(file.parent), file.read_bytes()) == (["old"], old)


def test_an_export_that_a_purge_overtakes_starts_again(archive, staging, tmp_path, monkeypatch):
    monkeypatch.setattr("preserve.index.erasure._CATALOGUE_SECONDS", 0)
    for name in ("kept", "zanzibar"):
        staging.put(f"a/{name}.txt")
    archive.ingest(staging, root=staging)
    meanwhile = [lambda: archive.purge("a/zanzibar.txt", reason="Asked")]
    missing = archive.write_provenance(
        to=(file := tmp_path / "out.ttl"), on_progress=lambda _: meanwhile and meanwhile.pop()()
    )
    assert missing == [] and file.read_bytes() == exported(archive, None, "turtle")
    assert b"kept" in file.read_bytes() and b"zanzibar" not in file.read_bytes()


def test_a_wrong_call_says_what_to_do(archive, staging, tmp_path):
    staging.put("a/one.txt")
    archive.ingest(staging, root=staging)
    with pytest.raises(UsageError, match="Choose one of: turtle"):
        exported(archive, None, "pdf")
    with pytest.raises(NotFoundError, match="There is no a/two"):
        exported(archive, "a/two", "turtle")
    with pytest.raises(UsageError, match="inside the archive"):
        archive.write_provenance(to=Path(archive.location, "archive.toml"))
    with pytest.raises(InputError, match="Could not write"):
        archive.write_provenance(to=tmp_path / "missing" / "out.ttl")
