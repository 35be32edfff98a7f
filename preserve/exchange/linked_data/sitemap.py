"""Sitemaps of the public pages, as sitemaps.org defines them."""

import math

from preserve.exchange.linked_data.addresses import Addresses, Resource
from preserve.index.oai.reader import OaiIndex, OaiSelection
from preserve.package.markup import container, element

MOST_URLS = 50_000

_LONGEST_URL = 2047
_FIXED_PAGES = ("", "data", "data/vocabulary.html")


def sitemap_index(register: OaiIndex, addresses: Addresses) -> bytes:
    sizes = {
        "sets": len(_FIXED_PAGES) + register.count_sets(),
        "items": register.count(OaiSelection()),
    }
    names = [
        f"sitemap-{kind}-{number + 1}.xml"
        for kind, size in sizes.items()
        for number in range(math.ceil(size / MOST_URLS))
    ]
    listed = [container("sitemap", element("loc", addresses.root + name)) for name in names]
    return _document("sitemapindex", listed)


def sitemap(register: OaiIndex, addresses: Addresses, kind: str, number: int) -> bytes | None:
    """Return one of the sitemaps that the index names, numbered from 1."""
    listing = _items if kind == "items" else _sets
    urls = listing(register, addresses, (number - 1) * MOST_URLS)
    return _document("urlset", urls) if urls else None


def _sets(register: OaiIndex, addresses: Addresses, start: int) -> list[str]:
    pages = [addresses.root + page for page in _FIXED_PAGES]
    sets = register.sets(limit=start + MOST_URLS)
    pages += (addresses.page(Resource("set", public_set.spec)) for public_set in sets)
    return [_url(page) for page in pages[start : start + MOST_URLS] if len(page) <= _LONGEST_URL]


def _items(register: OaiIndex, addresses: Addresses, start: int) -> list[str]:
    listed = register.datestamps(OaiSelection(), start, MOST_URLS)
    return [_url(addresses.page(Resource("item", id_)), datestamp) for id_, datestamp in listed]


def _url(page: str, modified: str = "") -> str:
    return container("url", element("loc", page) + element("lastmod", modified))


def _document(root: str, children: list[str]) -> bytes:
    start = f'<{root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">'
    lines = '<?xml version="1.0" encoding="UTF-8"?>', start, *children, f"</{root}>\n"
    return "\n".join(lines).encode()
