import json
import os
from pathlib import Path

import pyoxigraph
import pyshacl
import pytest
from prov.model import Literal as ProvLiteral
from rdflib import DCTERMS, PROV, RDF, RDFS, Dataset, Graph, Literal, URIRef

from preserve import InputError, NotFoundError, UsageError
from preserve.graph.provenance import export
from preserve.package.provenance import load_shapes
from tests.conftest import QuickArchive
from tests.graph.provenance.readers import exported, quads_of, read_prov, read_rdf
from tests.graph.provenance.story import AWKWARD, COPY, MASTER, OTHER, tell_story
from tests.support.judges import OURS, PREMIS
from tests.support.trees import Tree, bags_in

pytestmark = pytest.mark.filterwarnings(
    "error::prov.model.ProvWarning", "ignore::DeprecationWarning:rdflib"
)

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


@pytest.mark.parametrize("format", ["provn", "provjson", "provxml"])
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


def test_too_much_for_memory_is_refused_and_the_old_file_stays(told, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "MOST_IN_MEMORY", 50)
    (file := tmp_path / "out" / "old").parent.mkdir()
    told.write_provenance(format="turtle", to=file)
    old = file.read_bytes()
    with pytest.raises(InputError, match=r"more than 50 statements.*turtle"):
        told.write_provenance(format="provn", to=file)
    with pytest.raises(InputError, match="rdflib"):
        told.provenance()
    assert (os.listdir(file.parent), file.read_bytes()) == (["old"], old)
    told.write_provenance(format="trig", to=file)
    assert file.read_bytes() == exported(told, None, "trig")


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
