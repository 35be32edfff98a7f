"""The review of links, and of variant spellings."""

from preserve.web.access import new_router
from preserve.web.review import api, questions, sheets, spellings

router = new_router()
for part in (questions, sheets, spellings, api):
    router.include_router(part.router)
