"""Routes for SPARQL, and for the API's documentation."""

from preserve.web.queries import api, api_documentation, page, service, sparql_protocol
from preserve.web.route_rules import new_router

router = new_router()
router.lifespan_context = service.lifespan
for part in (page, sparql_protocol, api, api_documentation):
    router.include_router(part.router)
