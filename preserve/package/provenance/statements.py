"""The TriG that every kind of record shares."""

from preserve.package.markup import iri, literal, shown


def optional(predicate: str, text: str) -> str:
    """Return a further statement about the subject in hand, or nothing where there is no text."""
    return f"; {predicate} {literal(text)}" if text else ""


def flag(value: bool) -> str:
    return "true" if value else "false"


def path(text: str) -> str:
    return literal(shown(text))


def moment(time: str) -> str:
    return f"{literal(time)}^^xsd:dateTime"


def revision(later: str, earlier: str) -> str:
    """Return the statements that one version replaces another, in every form that readers need."""
    before, node = iri(earlier), iri(f"{later}#revision")
    return (
        f"{iri(later)} prov:wasRevisionOf {before}; prov:wasDerivedFrom {before};"
        f" rel:sup {before}; prov:qualifiedRevision {node} .\n"
        f"{node} a prov:Revision; prov:entity {before} .\n"
    )
