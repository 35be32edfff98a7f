"""Routes for comparing and syncing with the study databases."""

from preserve.web.route_rules import new_router
from preserve.web.study import api, pages

router = new_router()
for part in (pages, api):
    router.include_router(part.router)
