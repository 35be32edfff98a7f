"""The IRIs that METS and the graph both give to things that have no id in a record."""

from preserve.model.changes import Header
from preserve.model.software import Software
from preserve.package.markup import segment
from preserve.package.namespaces import PERSON, PRESERVE, SOFTWARE


def person_id(name: str) -> str:
    """The same name is the same person, in any archive."""
    return PERSON + segment(name)


def software_id(software: Software) -> str:
    """Each version of a program, with each version of its signatures, is an agent of its own."""
    program = f"{SOFTWARE}{segment(software.name)}/{segment(software.version)}"
    return f"{program}/{segment(software.signatures)}" if software.signatures else program


def source_id(name: str) -> str:
    """The same name is the same source of harvested records, wherever it moves."""
    return f"{PRESERVE}source/{segment(name)}"


def state_id(subject: str, aspect: str, header: Header) -> str:
    """The state, such as a `placement` or `rights`, that one change gives to a subject."""
    return f"{subject}#{aspect}-{_mark(header.id)}"


def decision_id(match: str, change: str) -> str:
    """The decision that the change with this id makes about a match."""
    return f"{match}#decision-{_mark(change)}"


def _mark(change: str) -> str:
    return change.removeprefix("urn:uuid:").replace("-", "")[:16]
