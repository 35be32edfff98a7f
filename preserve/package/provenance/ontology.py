"""The merged model and its shapes, from `ontologies/`."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rdflib import Graph


def load_ontology() -> "Graph":
    """Return the classes and properties that join PROV-O and PREMIS."""
    return _load("preserve.ttl")


def load_shapes() -> "Graph":
    """Return the SHACL shapes that a bundle, and any union of bundles, conforms to."""
    return _load("shapes.ttl")


def _load(name: str) -> "Graph":
    from rdflib import Graph

    package = Path(__file__).resolve().parents[2]
    in_wheel = package / "ontologies"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "ontologies"
    return Graph().parse(data=(folder / name).read_bytes(), format="turtle")
