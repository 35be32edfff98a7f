"""Write items, folders, groups, files and other records as PROV entities."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from urllib.parse import quote

from preserve.model import changes
from preserve.model.files import Format
from preserve.model.harvested import Harvested, HarvestReport, HarvestSource
from preserve.model.links import LinkMatch
from preserve.package.identifiers import decision_id, person_id, software_id, source_id
from preserve.package.markup import iri, iris, literal, segment
from preserve.package.namespaces import PRESERVE, PRONOM, SHA256
from preserve.package.provenance.statements import flag, optional, path, revision

_INTELLECTUAL = "a prov:Entity, premis:Object, premis:IntellectualEntity"


def item(record: changes.Item) -> str:
    return f"{iri(record.id)} {_INTELLECTUAL}; preserve:hadPath {path(record.path)} .\n"


def folder(record: changes.Folder) -> str:
    origin = record.origin and f"; premis:originalName {path(record.origin)}"
    return (
        f"{iri(record.id)} {_INTELLECTUAL}, preserve:Folder;"
        f" preserve:hadPath {path(record.path)}{origin} .\n"
    )


def group(record: changes.Group) -> str:
    """Return a group and its members. Their order is not in the graph."""
    trig = f"{iri(record.id)} {_INTELLECTUAL}, prov:Collection, preserve:Group"
    if record.members:
        members = iris(record.members)
        trig += f";\n prov:hadMember {members};\n rel:hsp {members}"
    return f"{trig}{optional('preserve:rule', record.rule)} .\n"


def copy(record: changes.Copy) -> str:
    """Return a copy of the archive. Where it lies is not in the graph."""
    return f"{iri(record.id)} a prov:Entity, preserve:Copy; rdfs:label {literal(record.name)} .\n"


def file_version(record: changes.FileVersion) -> str:
    """Return a file version, and the one that it replaces."""
    if record.version == 1:
        return held_file(record)
    return held_file(record) + revision(
        record.id, changes.version_id(record.item, record.version - 1)
    )


def held_file(record: changes.StoredFile) -> str:
    """Return a file, its item, its fixity and its format."""
    owner, fixity = iri(record.item), iri(SHA256 + record.sha256)
    return (
        f"{iri(record.id)} a prov:Entity, premis:Object, premis:File;"
        f" prov:specializationOf {owner}; rel:rep {owner};\n"
        f" premis:originalName {path(record.path)}; premis:size {record.size};"
        f" {identified_as(record.format)};\n"
        f" premis:fixity {fixity} .\n"
        f'{fixity} a prov:Entity, hash:sha256; rdf:value "{record.sha256}" .\n'
    )


@lru_cache(maxsize=512)
def identified_as(found: Format) -> str:
    trig = f"dcterms:format {format_iri(found.puid)}"
    if found.basis != "signature":
        trig += f"; preserve:formatBasis {literal(found.basis)}"
    for puid in found.alternatives:
        trig += f"; preserve:possibleFormat {format_iri(puid)}"
    return trig + "; preserve:extensionMismatch true" if found.extension_mismatch else trig


def formats(identified: Iterable[Format]) -> Iterator[str]:
    """Yield each format that the files have, once."""
    distinct = ((found.puid, found.name, found.version, found.mime) for found in identified)
    for puid, name, version, mime in dict.fromkeys(distinct):
        trig = f"{format_iri(puid)} a prov:Entity, dcterms:FileFormat"
        if puid:
            trig += (
                f"; preserve:puid {literal(puid)}{optional('rdfs:label', name)}"
                f"{optional('premis:version', version)}{optional('preserve:mediaType', mime)}"
            )
        yield f"{trig} .\n"


def format_iri(puid: str) -> str:
    """Return the IRI of a format, or of the lack of one."""
    return iri(PRONOM + quote(puid, errors="surrogatepass")) if puid else "preserve:unidentified"


def derivation(record: changes.Derivation, derivative_is_new: bool) -> str:
    """Return the statements that one file version was made from another."""
    derivative = iri(changes.version_id(record.item, record.version))
    master_id = changes.version_id(record.master, record.master_version)
    master = iri(master_id)
    if derivative_is_new:
        return f"{derivative} prov:wasDerivedFrom {master}; rel:hss {master} .\n"
    # The master may have been ingested after its derivative, and in PROV nothing derives from an
    # entity that was generated later. So the source is the master as it was outside the archive.
    outside = iri(f"{master_id}#before-ingest")
    return (
        f"{derivative} prov:wasDerivedFrom {outside}; rel:hss {master} .\n"
        f"{outside} a prov:Entity; prov:alternateOf {master} .\n"
    )


def dictionary_version(record: changes.DictionaryVersion) -> str:
    """Return a dictionary version and how it differs. Its rules stay in `changes.jsonl`."""
    name = iri(record.id)
    trig = f"{name} a prov:Entity, prov:Plan, preserve:Dictionary .\n"
    for number, change in enumerate(record.changes, 1):
        node = iri(f"{record.id}#difference-{number}")
        trig += (
            f"{name} preserve:difference {node} .\n"
            f"{node} a prov:Entity, preserve:Difference;"
            f" preserve:changeKind {literal(change.kind)};"
            f" preserve:action {literal(change.action)}; preserve:setting {literal(change.setting)}"
            f"{optional('preserve:old', change.old)}{optional('preserve:new', change.new)} .\n"
        )
    return trig + revision(record.id, record.previous) if record.previous else trig


_COUNTS = ("added", "updated", "deleted", "unchanged", "conflicting", "failed")


def harvest_source(record: HarvestSource) -> str:
    return (
        f"{iri(source_id(record.name))} a prov:Entity, preserve:HarvestSource;"
        f" rdfs:label {literal(record.name)} .\n"
    )


def harvested_record(record: Harvested, header: changes.Header) -> str:
    """Return one version of a harvested record.

    Its XML stays in `changes.jsonl`. Its event says that it generated `<id>.v<version>`.
    """
    name, version = iri(record.id), iri(changes.version_id(record.id, record.version))
    trig = (
        f"{name} a prov:Entity, preserve:HarvestedRecord;"
        f" preserve:harvestedFrom {iri(source_id(record.source))};"
        f" preserve:oaiIdentifier {literal(record.identifier)} .\n"
        f"{version} a prov:Entity, preserve:RecordVersion; prov:specializationOf {name};"
        f" preserve:change {iri(header.id)}"
    )
    if record.version > 1:
        trig += f"; prov:wasDerivedFrom {iri(changes.version_id(record.id, record.version - 1))}"
    for origin in record.origins[:1]:
        trig += f"; preserve:baseURL {literal(origin.base_url)}"
        trig += f"; preserve:datestamp {literal(origin.datestamp)}"
    trig += "".join(f"; preserve:madeWith {iri(software_id(tool))}" for tool in record.tools)
    return f"{trig}{'; preserve:removed true' if record.deleted else ''} .\n"


def harvest_report(record: HarvestReport) -> str:
    """Return the counts of a harvest, as statements about its event."""
    counts = "; ".join(f"preserve:{name}Records {getattr(record, name)}" for name in _COUNTS)
    return f"{iri(record.id)} preserve:harvestedFrom {iri(source_id(record.source))}; {counts} .\n"


def link_match(record: LinkMatch, header: changes.Header) -> str:
    """Return a match and the decision about it, which names the dataset's version and the person.

    Only the index says which links hold now.
    """
    name, decision = iri(record.id), iri(decision_id(record.id, header.id))
    dataset = record.dataset
    version = iri(f"{PRESERVE}dataset/{segment(dataset.name)}/{segment(dataset.version)}")
    evidence = "".join(f";\n preserve:evidence {literal(text)}" for text in record.evidence)
    context = "".join(f";\n preserve:context {literal(text)}" for text in record.context)
    return (
        f"{version} a prov:Entity, preserve:DatasetVersion; rdfs:label {literal(dataset.name)};"
        f" premis:version {literal(dataset.version)} .\n"
        f"{name} a prov:Entity, preserve:Match; preserve:linkRule {literal(record.rule)};"
        f" preserve:matchedTerm {literal(record.term)}; rdf:value {literal(record.value)};"
        f" preserve:candidate {literal(record.target)}^^xsd:anyURI{context} .\n"
        f"{decision} a prov:Entity, preserve:Decision; preserve:decides {name};"
        f" preserve:change {iri(header.id)};\n preserve:verdict {literal(record.state)};"
        f' preserve:score "{record.score:.4f}"^^xsd:decimal;'
        f" preserve:reviewed {flag(record.reviewed)};"
        f" prov:wasDerivedFrom {version}; prov:wasAttributedTo {iri(person_id(header.agent))}"
        f"{evidence} .\n"
    )
