"""A SKOS thesaurus, or any other RDF file whose resources have labels."""

import contextlib
import os
import sqlite3
from codecs import BOM_UTF8
from collections.abc import Iterator
from functools import partial

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, parse

from preserve.actions.settings.datasets import DatasetSettings
from preserve.index.cache import scratch_folder
from preserve.linking.datasets.dataset import Entry
from preserve.linking.datasets.files import unpacked, unusable, version_of
from preserve.linking.datasets.filing import file_person, file_term
from preserve.linking.datasets.prepared import Prepared
from preserve.linking.datasets.rdf_resources import Resources
from preserve.linking.datasets.rdf_vocabulary import KINDS, PROPERTIES, spellings
from preserve.model.errors import InputError
from preserve.model.link_rules import LinkRule
from preserve.model.paths import from_os
from preserve.model.software import Software

_XML = ("owl", "skos", "rdfs")


def open_rdf_file(name: str, settings: DatasetSettings, rule: LinkRule) -> Prepared:
    """The target type is a class, or one of "person", "organisation", "place" and "concept"."""
    if rule.target_type in KINDS.values():
        types = [iri for iri, kind in KINDS.items() if kind == rule.target_type]
    else:
        types = spellings(rule.target_type) if rule.target_type else []
    compared = spellings(rule.target_property) if rule.target_property else []
    version = version_of(settings.file)
    if settings.languages:
        version += f" ({' '.join(settings.languages)})"
    return Prepared(
        Software(name, version),
        (settings.file, settings.languages, types, compared),
        partial(_entries, settings, types, compared),
        file_person if rule.read_as == "name" else file_term,
    )


def _entries(settings: DatasetSettings, types: list[str], compared: list[str]) -> Iterator[Entry]:
    # A resource's statements may be anywhere in the file, so they are sorted on the disk.
    with (
        scratch_folder() as scratch,
        contextlib.closing(sqlite3.connect(os.path.join(scratch, "statements"))) as database,
    ):
        resources = Resources(database, _statements(settings.file, compared), settings.languages)
        found = False
        for entry in resources.entries(types, only_compared=bool(compared)):
            found = True
            yield entry
    if not found:
        wanted = f" of the type {types[0]}" if types else ""
        label = compared[0] if compared else "a label"
        why = f"nothing{wanted} in it has both an IRI and {label}"
        if types or compared:
            raise InputError(
                f"The rule finds no targets in {from_os(settings.file)}: {why}. Check "
                '"target_type" and "target_property" in the dictionary, where capitals count.'
            )
        raise unusable(settings.file, why)


def _statements(path: str, compared: list[str]) -> Iterator[tuple[str, str, int, str, str | None]]:
    """Subject, meaning, its place in the order of merit, value, and a literal's language."""
    merits = {iri: merit for merit, iri in enumerate(PROPERTIES)}
    with unpacked(path) as (name, opened):
        extension = os.path.splitext(name)[1][1:].lower()
        notation = RdfFormat.RDF_XML if extension in _XML else RdfFormat.from_extension(extension)
        if notation is None:
            raise unusable(path, "its name must end in .ttl, .nt, .rdf, .jsonld, .trig or .nq")
        if opened.read(len(BOM_UTF8)) != BOM_UTF8:  # Windows editors add it, and Turtle has none
            opened.seek(0)
        try:
            for quad in parse(opened, notation):
                predicate = quad.predicate.value
                if predicate not in merits and predicate not in compared:
                    continue
                subject, value = _text(quad.subject), quad.object
                language = (value.language or "") if isinstance(value, Literal) else None
                if predicate in compared:
                    yield subject, "compared", 0, _text(value), language
                if (meaning := PROPERTIES.get(predicate)) == "narrower":
                    yield _text(value), "broader", merits[predicate], subject, None
                elif meaning:
                    yield subject, meaning, merits[predicate], _text(value), language
        except SyntaxError as error:
            why = " ".join(str(error.msg).split())[:300].rstrip(".")
            raise unusable(path, f"it is not valid {notation.name} ({why})") from error


def _text(term: object) -> str:
    if isinstance(term, BlankNode):
        return "_:" + term.value
    return term.value if isinstance(term, NamedNode | Literal) else ""
