"""Turn what a caller gives for each parameter into an RDF term."""

import contextlib
import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time

from pyoxigraph import Literal, NamedNode

from preserve.graph.query.binding import Term
from preserve.graph.query.syntax import QUERY_PREFIXES, variables
from preserve.index.harvests import HarvestLookups
from preserve.index.lookups import Lookups
from preserve.index.viewer import Viewer
from preserve.model import clock
from preserve.model.dates import parse_date
from preserve.model.errors import UsageError
from preserve.model.terms import TERMS, find_term
from preserve.model.text import suggest
from preserve.model.views import NamedQuery
from preserve.package.markup import segment
from preserve.package.namespaces import COLUMN, DCTERMS

_XSD = QUERY_PREFIXES["xsd"]
_KIND_BY_NAME = {"item": "item", "term": "term", "from": "start", "to": "end"}


def as_terms(query: NamedQuery, given: Mapping[str, object], lookups: Lookups) -> dict[str, Term]:
    """Convert parameters to RDF terms, or raise UsageError for a missing, unknown or bad one."""
    declared = {parameter.name: parameter for parameter in query.parameters}
    known = declared if query.name else variables(query.text)
    for name in given:
        if name not in known:
            hint = suggest(name, sorted(known)) or "Leave it out."
            raise UsageError(f'The query has no parameter "{name}". {hint}')
    for name, parameter in declared.items():
        if parameter.required and name not in given:
            meaning = parameter.meaning and f": {parameter.meaning}"
            raise UsageError(f"The query needs {name}{meaning}. Add {name}=VALUE.")
    readers: dict[str, Callable[[str], Term]] = {
        "item": lambda text: _item(text, lookups),
        "term": _term,
        "start": lambda text: _moment(text, time.min),
        "end": lambda text: _moment(text, time.max),
        "number": _number,
        "iri": _iri,
        "text": Literal,
    }
    terms = {}
    for name, value in given.items():
        kind = declared[name].kind if name in declared else _kind(name, value)
        if kind not in readers:
            raise UsageError(f'"{kind}" is not a kind of parameter. {suggest(kind, readers)}')
        try:
            terms[name] = value if isinstance(value, Term) else readers[kind](str(value))
        except ValueError as error:
            raise UsageError(f'{name} cannot be "{value}": {error}') from error
    return terms


def _kind(name: str, value: object) -> str:
    if isinstance(value, int | float):
        return "number"
    return _KIND_BY_NAME.get(name, "start" if isinstance(value, date) else "text")


def _item(text: str, lookups: Lookups) -> NamedNode:
    ark = lookups.stored_id(text)
    # An id is accepted even if its ingest was undone.
    if ark and (lookups.next_version(ark) > 1 or HarvestLookups(lookups).has(ark)):
        return NamedNode(ark)
    return NamedNode(Viewer(lookups).find(text).id)


def _term(text: str) -> NamedNode:
    if text.startswith("column:"):
        return NamedNode(COLUMN + segment(text.removeprefix("column:")))
    if term := find_term(text.removeprefix(DCTERMS)):
        return NamedNode(DCTERMS + term)
    raise ValueError(
        f"it is not a Dublin Core term. {suggest(text, TERMS)} "
        f'For a heading of your own, write "column:{text}".'
    )


def _moment(text: str, time_of_day: time) -> Literal:
    try:
        try:
            moment = datetime.combine(date.fromisoformat(parse_date(text) or ""), time_of_day)
        except ValueError:
            moment = datetime.fromisoformat(text)
        stamp = clock.stamp(moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC))
    except (ValueError, OverflowError):
        raise ValueError("give a day such as 2026-01-31, or 2026-01-31T09:30.") from None
    return Literal(stamp, datatype=NamedNode(_XSD + "dateTime"))


def _number(text: str) -> Literal:
    if not re.fullmatch(r"[+-]?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?", text):
        raise ValueError("give a number such as 12 or 0.5.")
    datatype = "double" if "e" in text else "decimal" if "." in text else "integer"
    return Literal(text, datatype=NamedNode(_XSD + datatype))


def _iri(text: str) -> NamedNode:
    prefix, colon, rest = text.partition(":")
    with contextlib.suppress(ValueError):
        if colon and prefix in QUERY_PREFIXES:
            return NamedNode(QUERY_PREFIXES[prefix] + rest)
        return NamedNode(text.removeprefix("<").removesuffix(">"))
    raise ValueError("give an IRI, or a name such as eventType:mig.")
