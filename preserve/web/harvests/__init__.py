"""The reports of harvests, as pages and as a feed."""

from preserve.web.access import new_router

router = new_router()
