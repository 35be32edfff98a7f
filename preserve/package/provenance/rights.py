"""Rights statements in the PREMIS ontology's terms."""

from collections.abc import Iterator

from preserve.model.changes import Grant, Header, Rights, RightsStatement
from preserve.package.identifiers import state_id
from preserve.package.markup import iri, literal, segment
from preserve.package.namespaces import ACT, JURISDICTION
from preserve.package.provenance.statements import optional
from preserve.package.provenance.states import States
from preserve.package.rights_statements import is_prohibition, notes, statements

_BASES = {
    "copyright": ", premis:Copyright",
    "license": ", premis:License",
    "policy": ", premis:InstitutionalPolicy",
    "statute": ", premis:Statute",
}
_PLACED = ("jurisdiction", "start", "end", "terms", "citation")


def rights_version(rights: Rights, header: Header, states: States) -> Iterator[str]:
    """Yield all the rights that one change gives to a subject, which may be none."""
    version_id = state_id(rights.subject, "rights", header)
    yield (
        f"{iri(version_id)} a prov:Entity, preserve:Rights;"
        f" preserve:rightsOf {iri(rights.subject)}; preserve:change {iri(header.id)} .\n"
    )
    yield states.generation(version_id, rights.subject, "mem")
    for number, statement in enumerate(statements(rights), 1):
        basis_id = f"{version_id}-{number}"
        yield f"{iri(version_id)} preserve:statement {iri(basis_id)} .\n"
        yield from _basis(statement, basis_id, rights.subject)


def _basis(statement: RightsStatement, basis_id: str, subject: str) -> Iterator[str]:
    basis, status = iri(basis_id), iri(f"{basis_id}-status")
    remarks = "".join(optional("premis:note", note) for note in notes(statement, _PLACED))
    yield (
        f"{basis} a prov:Entity, premis:RightsBasis{_BASES.get(statement.basis, '')};"
        f" rdfs:label {literal(statement.basis)}; premis:governs {iri(subject)}"
        f"{optional('premis:terms', statement.terms)}"
        f"{optional('premis:citation', statement.citation)}{remarks} .\n"
        f"{iri(subject)} premis:rightsStatus {status} .\n"
        f"{status} a prov:Entity, premis:RightsStatus; premis:basis {basis}{_dates(statement)} .\n"
    )
    if statement.jurisdiction:
        place = iri(JURISDICTION + segment(statement.jurisdiction))
        yield (
            f"{basis} premis:jurisdiction {place} .\n"
            f"{place} a prov:Entity; rdfs:label {literal(statement.jurisdiction)} .\n"
        )
    for number, grant in enumerate(statement.grants, 1):
        rule, act = iri(f"{basis_id}-rule-{number}"), iri(ACT + segment(grant.act))
        yield (
            f"{basis} premis:{'prohibits' if is_prohibition(grant) else 'allows'} {rule} .\n"
            f"{rule} a prov:Entity, premis:Rule; premis:act {act}{_dates(grant)}"
            f"{optional('premis:restriction', grant.restriction)}"
            f"{optional('premis:note', grant.note)} .\n"
            f"{act} a prov:Entity, premis:Action; rdfs:label {literal(grant.act)} .\n"
        )


def _dates(span: RightsStatement | Grant) -> str:
    return optional("premis:startDate", span.start) + optional("premis:endDate", span.end)
