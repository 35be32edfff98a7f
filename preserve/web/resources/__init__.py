"""Linked Data."""

from preserve.web.access import new_router

router = new_router()
