"""What the properties and classes of an RDF file mean to us."""

import tomllib
from importlib.resources import files

from preserve.model.errors import InputError

_TABLES = tomllib.loads(files(__package__).joinpath("rdf_vocabulary.toml").read_text("utf-8"))


def spellings(name: str) -> list[str]:
    """The IRIs that "skos:Concept", or a full IRI, stands for."""
    prefix, _, rest = name.strip("<>").partition(":")
    if prefix in _TABLES["prefixes"]:
        iri = _TABLES["prefixes"][prefix] + rest
        return [iri, iri.replace("http:", "https:", 1)] if prefix == "schema" else [iri]
    if rest.startswith("//") or prefix in ("urn", "info", "tag"):
        return [f"{prefix}:{rest}"]
    raise InputError(
        f'"{name}" in a link rule is not a known type or property. In the dictionary, give its '
        f"full IRI, or use one of the prefixes {', '.join(_TABLES['prefixes'])}."
    )


def _meanings(table: str) -> dict[str, str]:
    return {
        iri: meaning
        for meaning, names in _TABLES[table].items()
        for name in names
        for iri in spellings(name)
    }


PROPERTIES = _meanings("properties")
KINDS = _meanings("kinds")
