"""Routes for those who want everything: the page of open data, the dump and the sitemaps."""

import itertools
import re
import zlib
from collections.abc import Iterable, Iterator

from fastapi import Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from preserve.exchange.linked_data import schema_org
from preserve.exchange.linked_data.addresses import Resource
from preserve.web.http_errors import not_found
from preserve.web.linked_data.page_metadata import addresses_of, head_of, linked_data_service
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_READING = ["GET", "HEAD"]
_SITEMAP = re.compile(r"(items|sets)-([1-9][0-9]{0,5})")
# Costly, endless by their facets, or of no use in a search engine.
_NOT_CRAWLED = ("search", "query", "sparql", "api/", "sign-in", "data/dump.", "browse/*?")


@router.get("/data")
@allow("visitor")
def open_data(visit: ThisVisit) -> Response:
    schema = schema_org.of_dump(visit.site.settings.name, addresses_of(visit))
    return visit.page("linked_data/data.html", head=head_of(visit, Resource("sets"), schema))


@router.api_route("/data/dump.nt", methods=_READING)
@allow("visitor", open_=True)
def dump(visit: ThisVisit) -> Response:
    return StreamingResponse(_dump(visit), media_type="application/n-triples")


@router.api_route("/data/dump.nt.gz", methods=_READING)
@allow("visitor", open_=True)
def compressed_dump(visit: ThisVisit) -> Response:
    return StreamingResponse(_compressed(_dump(visit)), media_type="application/gzip")


@router.api_route("/robots.txt", methods=_READING)
@allow("visitor", open_=True)
def robots(visit: ThisVisit) -> Response:
    barred = (f"Disallow: {visit.link('/')}{path}" for path in _NOT_CRAWLED)
    lines = "User-agent: *", *barred, "", f"Sitemap: {visit.address('/sitemap.xml')}"
    return PlainTextResponse("".join(f"{line}\n" for line in lines))


@router.api_route("/sitemap.xml", methods=_READING)
@allow("visitor", open_=True)
def sitemap_index(visit: ThisVisit) -> Response:
    return Response(linked_data_service(visit).sitemap_index(), media_type="application/xml")


# A sitemap may name only what lies in its own folder or below, so these are at the top.
@router.api_route("/sitemap-{name}.xml", methods=_READING)
@allow("visitor", open_=True)
def sitemap(visit: ThisVisit, name: str) -> Response:
    match = _SITEMAP.fullmatch(name)
    if not match or not (content := linked_data_service(visit).sitemap(match[1], int(match[2]))):
        raise not_found()
    return Response(content, media_type="application/xml")


def _dump(visit: Visit) -> Iterator[bytes]:
    """Return the dump. Its first batch is made now, while an error can still set the status."""
    batches = linked_data_service(visit).dump()
    first = next(batches)
    return iter(()) if visit.request.method == "HEAD" else itertools.chain([first], batches)


def _compressed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    gzip = zlib.compressobj(3, wbits=16 + zlib.MAX_WBITS)
    yield from map(gzip.compress, chunks)
    yield gzip.flush()
