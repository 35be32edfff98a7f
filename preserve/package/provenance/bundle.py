"""Write a change as a PROV bundle: what it says of itself, and then of each record in turn."""

from collections.abc import Iterator
from typing import assert_never

from preserve.model.changes import (
    Change,
    Conversion,
    Copy,
    Derivation,
    Description,
    DictionaryVersion,
    Event,
    FileVersion,
    Folder,
    Group,
    Header,
    Identification,
    Inspection,
    Item,
    Publication,
    Retraction,
    Rights,
    Settings,
    StudyLink,
    Tombstone,
)
from preserve.model.harvested import Harvested, HarvestReport, HarvestSource
from preserve.model.links import LinkMatch, LinkPass, Links, LinkTarget
from preserve.package.identifiers import person_id, software_id
from preserve.package.markup import iri, literal, utf8_chunks
from preserve.package.namespaces import PREFIXES
from preserve.package.provenance import entities
from preserve.package.provenance.descriptions import ValueProperties, description
from preserve.package.provenance.events import agents, databases, event_pieces, generated_once
from preserve.package.provenance.migrations import Migrations
from preserve.package.provenance.rights import rights_version
from preserve.package.provenance.statements import moment, optional
from preserve.package.provenance.states import States


def trig_chunks(change: Change) -> Iterator[bytes]:
    """Yield `provenance.trig` for a change, in UTF-8. The same change always gives the same bytes.

    Raises ValueError for a change that PROV cannot hold: an id that is not an IRI, or an entity
    that two events generated.
    """
    return utf8_chunks(_bundle(change))


def _bundle(change: Change) -> Iterator[str]:
    header = change.header
    events = [record for record in change.records if type(record) is Event]
    files = [record for record in change.records if type(record) is FileVersion]
    held = {(file.item, file.version) for file in files}
    conversions = [record for record in change.records if type(record) is Conversion]
    states, migrations = States(header, events), Migrations(header, events)
    properties = ValueProperties()
    new = generated_once(events)

    yield _head(header)
    tools = (
        tool for record in change.records if type(record) is Harvested for tool in record.tools
    )
    yield from agents(header, events, tools)
    yield from databases(change.records)
    yield from entities.formats(
        [file.format for file in files]
        + [found for made in conversions for found in (made.source_format, made.format)]
        + [record.format for record in change.records if type(record) is Identification]
    )
    for record in change.records:
        if isinstance(record, Item):
            yield entities.item(record) + states.placement(record)
        elif isinstance(record, FileVersion):
            yield entities.file_version(record)
        elif isinstance(record, Description):
            yield description(record, properties)
        elif isinstance(record, Derivation):
            yield from _derivation(record, (record.item, record.version) in held, states)
        elif isinstance(record, Folder):
            yield entities.folder(record) + states.placement(record)
        elif isinstance(record, Group):
            yield entities.group(record)
            if record.id not in new:
                yield states.membership(record)
        elif isinstance(record, Conversion):
            yield from migrations.conversion(record)
        elif isinstance(record, Retraction):
            yield states.retraction(record)
        elif isinstance(record, Publication):
            yield states.publication(record)
        elif isinstance(record, Rights):
            yield from rights_version(record, header, states)
        elif isinstance(record, Event):
            yield from event_pieces(record, header)
        elif isinstance(record, DictionaryVersion):
            yield entities.dictionary_version(record)
        elif isinstance(record, Identification):
            yield states.identification(record)
        elif isinstance(record, Tombstone):
            yield states.tombstone(record)
        elif isinstance(record, StudyLink):
            yield states.study_link(record)
        elif isinstance(record, Copy):
            yield entities.copy(record)
        elif isinstance(record, Harvested):
            yield entities.harvested_record(record, header)
        elif isinstance(record, HarvestSource):
            yield entities.harvest_source(record)
        elif isinstance(record, HarvestReport):
            yield entities.harvest_report(record)
        elif isinstance(record, LinkMatch):
            yield entities.link_match(record, header)
        elif isinstance(record, Inspection | Links | LinkTarget | LinkPass):
            pass  # events say what was looked at, and the index what holds now
        elif isinstance(record, Settings):
            yield f"{iri(header.id)} preserve:naan {literal(record.naan)} .\n"
        else:
            assert_never(record)
    yield from properties.definitions()
    yield "}\n"
    yield from migrations.graphs()


def _derivation(record: Derivation, derivative_is_new: bool, states: States) -> Iterator[str]:
    if not record.removed:
        yield entities.derivation(record, derivative_is_new)
    if record.removed or not derivative_is_new:
        yield states.pairing(record)


def _head(header: Header) -> str:
    prefixes = "".join(f"@prefix {name}: <{space}> .\n" for name, space in PREFIXES.items())
    bundle = iri(header.id)
    return (
        f"{prefixes}\n{bundle} {{\n"
        f"{bundle} a prov:Entity, prov:Bundle; prov:generatedAtTime {moment(header.time)};\n"
        f" prov:wasAttributedTo {iri(person_id(header.agent))},"
        f" {iri(software_id(header.software))};\n"
        f" preserve:run {literal(header.run)}; preserve:kind {literal(header.kind)}"
        f"{optional('preserve:undoes', header.undoes)}"
        f"{optional('preserve:madeIn', header.imported)}"
        f"{optional('premis:note', header.message)} .\n"
    )
