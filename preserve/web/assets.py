"""Routes for what is the same in every archive: static files and the OpenAPI document."""

from fastapi import Response

from preserve.web.http_errors import not_found
from preserve.web.rendering import static_files
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit

router = new_router()

_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@router.get("/static/{name:path}")
@allow("visitor", after_session=True)
async def static(name: str, v: str = "") -> Response:
    if name not in static_files():
        raise not_found()
    content, digest = static_files()[name]
    keep = "public, max-age=31536000, immutable" if v == digest else "no-cache"
    return Response(content, 200, {"Cache-Control": keep}, _TYPES[name.rpartition(".")[2]])


@router.get("/api/openapi.json", include_in_schema=False)
@allow("visitor")
def openapi(visit: ThisVisit) -> Response:
    return visit.json(visit.request.app.openapi())
