"""Routes for reviewing links and merging variant spellings."""

from preserve.web.review import api, questions, sheets, spellings
from preserve.web.route_rules import new_router

router = new_router()
for part in (questions, sheets, spellings, api):
    router.include_router(part.router)
