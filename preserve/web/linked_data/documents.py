"""Routes that lead from a resource to a document about it, and that give those documents."""

import re
from functools import partial
from typing import cast

from fastapi import Response
from fastapi.responses import RedirectResponse

from preserve.exchange.linked_data import schema_org
from preserve.exchange.linked_data.addresses import Kind, Resource
from preserve.exchange.linked_data.aggregations import Aggregations
from preserve.exchange.linked_data.statements import ResourceStatements
from preserve.exchange.linked_data.syntaxes import SYNTAXES, serialise_graph
from preserve.exchange.linked_data.vocabulary import terms_by_section, vocabulary
from preserve.index.oai import set_specs
from preserve.index.oai.formerly_public import FormerlyPublic
from preserve.model.item_views import GoneView
from preserve.package.namespaces import PRESERVE
from preserve.web.http_errors import GoneError, RefusalError, not_found
from preserve.web.linked_data.page_metadata import addresses_of, head_of, read_public
from preserve.web.parameters import negotiate
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_VOCABULARY = Resource("vocabulary")
_OFFERED = {"text/html": "html"} | {
    syntax.media_type: ending for ending, syntax in SYNTAXES.items()
}
# These count only where they are named. Else "text/html;q=0, */*" would lead to HTML.
_OTHER_NAMES = {
    "application/xhtml+xml": "html",
    "application/x-turtle": "ttl",
    "text/rdf+n3": "n3",
    "application/xml": "rdf",
    "application/json": "jsonld",
}
_VARY = {"Vary": "Accept"}
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


@router.api_route("/resource/{name:path}", methods=["GET", "HEAD"])
@allow("visitor", open_=True)
def resource(visit: ThisVisit, name: str, after: str = "") -> Response:
    found, addresses = (
        _locate(visit, _parse_resource(visit, name.rstrip("/"), after)),
        addresses_of(visit),
    )
    accept = ",".join(visit.request.headers.getlist("accept")).lower()
    offered = _OFFERED | {name: ending for name, ending in _OTHER_NAMES.items() if name in accept}
    if not (chosen := negotiate(accept, list(offered))):
        raise RefusalError(406, f"This can be had as {', '.join(_OFFERED)}.", _VARY)
    if offered[chosen] == "html":
        return RedirectResponse(addresses.page(found), 303, _VARY)
    return RedirectResponse(addresses.document(found, offered[chosen]), 303, _VARY)


@router.api_route("/data/{name:path}.html", methods=["GET", "HEAD"])
@allow("visitor")
def page(visit: ThisVisit, name: str, after: str = "") -> Response:
    """Show a resource that has no page elsewhere. Staff are shown no more than the public."""
    requested, addresses = _parse_resource(visit, name, after), addresses_of(visit)
    if requested == _VOCABULARY:
        head, sections = head_of(visit, requested, {}), terms_by_section()
        return visit.page("linked_data/vocabulary.html", head=head, terms=sections, prefix=PRESERVE)
    is_item = requested.kind == "item"
    if is_item or (found := read_public(visit, lambda public: public.find(requested))) is None:
        return RedirectResponse(addresses.page(_locate(visit, requested)), 303)
    head = head_of(visit, requested, schema_org.of_aggregation(requested, found.title, addresses))
    return visit.page("linked_data/aggregation.html", head=head, found=found, addresses=addresses)


@router.api_route("/data/{name:path}", methods=["GET", "HEAD"])
@allow("visitor", open_=True)
def document(visit: ThisVisit, name: str, after: str = "") -> Response:
    name, _, extension = name.rpartition(".")
    requested, addresses = _parse_resource(visit, name, after), addresses_of(visit)
    if extension not in SYNTAXES:
        raise not_found()
    if requested == _VOCABULARY:
        content, rest = serialise_graph(vocabulary(), extension), None
    elif found := read_public(visit, partial(_serialise, visit, requested, extension)):
        content, rest = found
    else:
        return RedirectResponse(addresses.document(_locate(visit, requested), extension), 303)
    links = [f'<{addresses.uri(requested)}>; rel="describes"']
    links += [f'<{addresses.document(rest, extension)}>; rel="next"'] if rest else []
    return Response(content, 200, {"Link": ", ".join(links)}, SYNTAXES[extension].media_type)


def _parse_resource(visit: Visit, name: str, after: str) -> Resource:
    kind, _, key = name.partition("/")
    if kind in ("item", "group") and key:
        key = visit.reference(key).id
    elif kind in ("item", "set") and not key:
        kind += "s"
    elif not (
        (kind == "set" and set_specs.is_spec(key))
        or (kind == "heading" and _UUID.fullmatch(key))
        or (kind in ("items", "sets", "vocabulary") and not key)
    ):
        raise not_found()
    return Resource(cast(Kind, kind), key, "" if kind in ("item", "vocabulary") else after)


def _serialise(
    visit: Visit, resource: Resource, extension: str, public: Aggregations
) -> tuple[bytes, Resource | None] | None:
    """Return the RDF about a public resource, and an aggregation's next page if it has one."""
    statements = ResourceStatements(public, addresses_of(visit))
    if resource.kind == "item":
        entry = public.register.entry(resource.key)
        if entry is None or entry.deleted:
            return None
        return serialise_graph(statements.of_entry(entry), extension), None
    if (found := public.find(resource)) is None:
        return None
    triples = statements.resource_map(found, extension, visit.site.settings.name)
    return serialise_graph(triples, extension), found.rest


def _find(resource: Resource, public: Aggregations) -> Resource | GoneView | None:
    """Return where a resource now is. A folder's or a group's ARK leads to its aggregation."""
    target, former = resource, FormerlyPublic(public.catalogue, public.register)
    if resource.kind == "item":
        if public.register.entry(resource.key):
            return former.gone(resource.key) or resource
        folder = public.catalogue.folder(resource.key)
        target = Resource("group", resource.key)
        target = Resource("set", set_specs.folder_spec(folder.path)) if folder else target
    if public.exists(target):
        return target
    if resource.kind != "set":
        return former.gone(resource.key)
    is_folder = resource.key.startswith(set_specs.ITEMS) and not resource.after
    if is_folder and (path := former.moved_to(set_specs.named_by(resource.key))):
        return Resource("set", set_specs.folder_spec(path))
    return former.gone_set(resource.key)


def _locate(visit: Visit, requested: Resource) -> Resource:
    found = requested if requested == _VOCABULARY else read_public(visit, partial(_find, requested))
    if isinstance(found, GoneView):
        raise GoneError(found)
    if found is None:
        raise not_found()
    return found
