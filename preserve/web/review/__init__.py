"""The review of links."""

from preserve.web.access import new_router

router = new_router()
