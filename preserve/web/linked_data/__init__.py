"""Linked Data."""

from preserve.web.linked_data import documents, dumps_and_sitemaps, page_metadata
from preserve.web.rendering import TEMPLATES
from preserve.web.route_rules import new_router

TEMPLATES.globals["linked_data_of"] = page_metadata.linked_data_of

router = new_router()
for part in (dumps_and_sitemaps, documents):
    router.include_router(part.router)
