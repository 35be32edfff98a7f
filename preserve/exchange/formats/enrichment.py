"""A record's links in EDM: references marked as a program's, and the things that they name."""

from collections.abc import Iterable

from preserve.exchange.formats.dublin_core import worded
from preserve.exchange.formats.uris import as_uri
from preserve.model.curating import Wording
from preserve.model.links import PublicLink, Target
from preserve.package.markup import element, language_tag, xml

_CLASSES = {"place": "edm:Place", "person": "edm:Agent", "organisation": "edm:Agent"}
_PROPERTIES = {
    **{term: f"dc:{term}" for term in ("creator", "contributor", "publisher", "subject")},
    **{term: f"dc:{term}" for term in ("coverage", "type", "format")},
    **{term: f"dcterms:{term}" for term in ("spatial", "temporal", "medium")},
}


def references(links: Iterable[PublicLink]) -> str:
    """Properties of the described object. A name in a text is only related to it."""
    written = (
        f"<{'dc:relation' if link.in_text else _PROPERTIES.get(link.term, 'dc:relation')}"
        f' rdf:resource="{xml(as_uri(link.target.iri))}" edm:wasGeneratedBy="SoftwareAgent"/>'
        for link in links
    )
    return "".join(dict.fromkeys(written))


def contextual_classes(links: Iterable[PublicLink]) -> str:
    return "".join(map(_described, {link.target.iri: link.target for link in links}.values()))


def _described(target: Target) -> str:
    name, position = _CLASSES.get(target.kind, "skos:Concept"), ""
    if target.kind == "place" and None not in (target.latitude, target.longitude):
        position = element("wgs84_pos:lat", str(target.latitude))
        position += element("wgs84_pos:long", str(target.longitude))
    labels = [one for one in dict.fromkeys((Wording(target.label), *target.labels)) if one.text]
    preferred: dict[str, Wording] = {}  # SKOS allows one in each language
    for label in labels:
        preferred.setdefault(language_tag(label.language).lower(), label)
    others = [label for label in labels if label not in preferred.values()]
    return (
        f'<{name} rdf:about="{xml(as_uri(target.iri))}">{position}'
        + "".join(worded("skos:prefLabel", label) for label in preferred.values())
        + "".join(worded("skos:altLabel", label) for label in others)
        + f"{element('skos:note', target.note)}</{name}>"
    )
