"""The OAI-PMH provider."""

from preserve.web.access import new_router

router = new_router()
