"""Routes for editing, publishing, spreadsheets and undoing."""

from preserve.web.curate import api, bulk, edit, publication, sheets, undo
from preserve.web.route_rules import new_router

router = new_router()
for part in (edit, bulk, publication, sheets, undo, api):
    router.include_router(part.router)
