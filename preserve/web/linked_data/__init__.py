"""Routes for Linked Data: RDF documents, the dump and the sitemaps."""

from preserve.web.linked_data import documents, dumps_and_sitemaps
from preserve.web.route_rules import new_router

router = new_router()
for part in (dumps_and_sitemaps, documents):
    router.include_router(part.router)
