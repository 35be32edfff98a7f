"""Write events as PROV activities, with their agents and the study databases that they used."""

from collections.abc import Iterable, Iterator, Sequence

from preserve.model.changes import EVENT_TYPES, Event, Header, Record, StudyLink
from preserve.model.software import Software
from preserve.package.identifiers import person_id, software_id
from preserve.package.markup import iri, iris, literal, segment
from preserve.package.namespaces import PRESERVE
from preserve.package.provenance.statements import moment, optional


def database_iri(name: str) -> str:
    """Return a study database's IRI, which is made from its name and never from its address."""
    return iri(f"{PRESERVE}study/{segment(name)}")


def databases(records: Iterable[Record]) -> Iterator[str]:
    """Yield each study database that these records name, once."""
    names = (record.study for record in records if isinstance(record, Event | StudyLink))
    for name in dict.fromkeys(filter(None, names)):
        yield (
            f"{database_iri(name)} a prov:Entity, preserve:StudyDatabase;"
            f" rdfs:label {literal(name)} .\n"
        )


_TYPES = {code: f"eventType:{code}" for code in EVENT_TYPES} | {"sch": "preserve:SchemaChange"}
_OUTCOMES = {
    "passed": "outcome:suc",
    "warning": "outcome:war",
    "failed": "outcome:fai",
    "not checked": "preserve:notChecked",
}


def agents(header: Header, events: Sequence[Event], others: Iterable[Software]) -> Iterator[str]:
    """Yield each person and each program once."""
    people = (person for event in events for person in event.people)
    for person in dict.fromkeys((header.agent, *people)):
        yield (
            f"{iri(person_id(person))} a prov:Agent, prov:Person, premis:Agent, premis:Person;"
            f" rdfs:label {literal(person)} .\n"
        )
    tools = (tool for event in events for tool in event.tools)
    for software in dict.fromkeys((header.software, *tools, *others)):
        yield (
            f"{iri(software_id(software))} a prov:Agent, prov:SoftwareAgent, premis:Agent,"
            f" premis:SoftwareAgent;\n rdfs:label {literal(software.name)};"
            f" premis:version {literal(software.version)}"
            f"{optional('preserve:signatures', software.signatures)} .\n"
        )


def event_pieces(event: Event, header: Header) -> Iterator[str]:
    """Yield one event, with its agents, its plan and all that it used and generated."""
    name = iri(event.id)
    yield (
        f"{name} a prov:Activity, premis:Event, {_TYPES[event.type]};"
        f" rdfs:label {literal(EVENT_TYPES[event.type])}; preserve:change {iri(header.id)};\n"
        f" prov:startedAtTime {moment(event.started)}; prov:endedAtTime {moment(event.ended)};\n"
        f" premis:outcome {_OUTCOMES[event.outcome]}{optional('premis:note', event.detail)}"
        f"{optional('premis:outcomeNote', event.outcome_detail)} .\n"
    )
    yield from _associations(event, header)
    if event.used:
        used = iris(event.used)
        yield f"{name} prov:used\n{used} .\n"
        yield f"{name} role:sou\n{used} .\n"
    if event.study:
        database = database_iri(event.study)
        yield f"{name} prov:used {database}; role:sou {database} .\n"
    if event.generated:
        yield f"{name} role:out\n{iris(event.generated)} .\n"
        # `iris` has just checked these ids.
        generation = f"> prov:wasGeneratedBy {name} .\n"
        yield "<" + f"{generation}<".join(event.generated) + generation


def _associations(event: Event, header: Header) -> Iterator[str]:
    # All are qualified: given only the plan's, `prov` would fold the other agents into that one.
    program = software_id(header.software)
    everyone = (person_id(header.agent), program, *map(software_id, event.tools))
    everyone += tuple(map(person_id, event.people))
    for number, agent in enumerate(dict.fromkeys(everyone), 1):
        node = iri(f"{event.id}#association-{number}")
        plan = f"; prov:hadPlan {iri(event.plan)}" if event.plan and agent == program else ""
        yield (
            f"{iri(event.id)} prov:wasAssociatedWith {iri(agent)};"
            f" prov:qualifiedAssociation {node} .\n"
            f"{node} a prov:Association; prov:agent {iri(agent)}{plan} .\n"
        )


def generated_once(events: Sequence[Event]) -> set[str]:
    """Return all that the events generated. A second generation would be final, so it raises."""
    seen: set[str] = set()
    for event in events:
        if twice := seen.intersection(event.generated):
            raise ValueError(f"two events generated {min(twice)}")
        seen.update(event.generated)
    return seen
