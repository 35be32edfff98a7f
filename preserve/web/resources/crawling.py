"""Routes for those who want everything: the page of open data, the dump and the sitemaps."""

import itertools
import re
import zlib
from collections.abc import Iterable, Iterator

from fastapi import Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from preserve.exchange.linked_data import schema_org
from preserve.exchange.linked_data.addresses import Resource
from preserve.web.access import allow, new_router
from preserve.web.refusals import not_found
from preserve.web.resources.head import addresses_of, head_of, resources_of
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
    return visit.page("resources/data.html", head=head_of(visit, Resource("sets"), schema))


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
    return Response(resources_of(visit).sitemap_index(), media_type="application/xml")


# A sitemap may name only what lies in its own folder or below, so these are at the top.
@router.api_route("/sitemap-{name}.xml", methods=_READING)
@allow("visitor", open_=True)
def sitemap(visit: ThisVisit, name: str) -> Response:
    match = _SITEMAP.fullmatch(name)
    if not match or not (content := resources_of(visit).sitemap(match[1], int(match[2]))):
        raise not_found()
    return Response(content, media_type="application/xml")


def _dump(visit: Visit) -> Iterator[bytes]:
    """The first batch is made now, while an error can still be told by the status."""
    batches = resources_of(visit).dump()
    first = next(batches)
    return iter(()) if visit.request.method == "HEAD" else itertools.chain([first], batches)


def _compressed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    gzip = zlib.compressobj(3, wbits=16 + zlib.MAX_WBITS)
    yield from map(gzip.compress, chunks)
    yield gzip.flush()
