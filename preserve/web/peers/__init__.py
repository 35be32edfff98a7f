"""What nodes ask of each other."""

from preserve.web.access import new_router

router = new_router()
