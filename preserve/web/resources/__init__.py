"""Linked Data."""

from preserve.web.access import new_router
from preserve.web.rendering import TEMPLATES
from preserve.web.resources import crawling, documents, head

TEMPLATES.globals["linked_data_of"] = head.linked_data_of

router = new_router()
for part in (crawling, documents):
    router.include_router(part.router)
