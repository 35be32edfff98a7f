"""Harvested records, their sources and the counts of a run. Their XML stays in `changes.jsonl`."""

from preserve.model.changes import Header, version_id
from preserve.model.harvested import Harvested, HarvestReport, HarvestSource
from preserve.package.markup import iri, literal
from preserve.package.minted import software_id, source_id

_COUNTS = ("added", "updated", "deleted", "unchanged", "conflicting", "failed")


def source(record: HarvestSource) -> str:
    return (
        f"{iri(source_id(record.name))} a prov:Entity, preserve:HarvestSource;"
        f" rdfs:label {literal(record.name)} .\n"
    )


def harvested(record: Harvested, header: Header) -> str:
    """One version. Its event says that it generated `<id>.v<version>`."""
    name, version = iri(record.id), iri(version_id(record.id, record.version))
    said = (
        f"{name} a prov:Entity, preserve:HarvestedRecord;"
        f" preserve:harvestedFrom {iri(source_id(record.source))};"
        f" preserve:oaiIdentifier {literal(record.identifier)} .\n"
        f"{version} a prov:Entity, preserve:RecordVersion; prov:specializationOf {name};"
        f" preserve:change {iri(header.id)}"
    )
    if record.version > 1:
        said += f"; prov:wasDerivedFrom {iri(version_id(record.id, record.version - 1))}"
    for origin in record.origins[:1]:
        said += f"; preserve:baseURL {literal(origin.base_url)}"
        said += f"; preserve:datestamp {literal(origin.datestamp)}"
    said += "".join(f"; preserve:madeWith {iri(software_id(tool))}" for tool in record.tools)
    return f"{said}{'; preserve:removed true' * record.deleted} .\n"


def report(record: HarvestReport) -> str:
    """The counts, said of the run's event."""
    counts = "; ".join(f"preserve:{name}Records {getattr(record, name)}" for name in _COUNTS)
    return f"{iri(record.id)} preserve:harvestedFrom {iri(source_id(record.source))}; {counts} .\n"
