"""The query operation of the SPARQL 1.1 Protocol, at /sparql."""

from email.message import Message
from typing import Any
from urllib.parse import parse_qs

from fastapi import Response
from fastapi.responses import PlainTextResponse

from preserve.graph.query.sandbox import QueryTask
from preserve.web.http_errors import RefusalError
from preserve.web.parameters import negotiate
from preserve.web.queries.service import query_service, require_whole
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

router = new_router()

ROWS = (
    "application/sparql-results+json", "application/sparql-results+xml", "text/csv",
    "text/tab-separated-values", "application/json", "application/xml",
)  # fmt: skip
TRIPLES = (
    "text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json",
    "application/json", "application/xml",
)  # fmt: skip

_FORM, _DIRECT = "application/x-www-form-urlencoded", "application/sparql-query"
_READ_ONLY = "This endpoint is read-only, so updates are refused."
_VARY = {"Vary": "Accept, Authorization, Cookie"}
_DESCRIPTION = """
    PREFIX sd: <http://www.w3.org/ns/sparql-service-description#>
    PREFIX formats: <http://www.w3.org/ns/formats/>
    CONSTRUCT {
      <> a sd:Service ; sd:endpoint <> ; sd:supportedLanguage sd:SPARQL11Query ;
        sd:resultFormat formats:SPARQL_Results_JSON, formats:SPARQL_Results_XML,
          formats:SPARQL_Results_CSV, formats:SPARQL_Results_TSV, formats:Turtle,
          formats:N-Triples, formats:RDF_XML, formats:JSON-LD .
    } WHERE {}
"""


def _documented(**more: object) -> dict[str, Any]:
    graphs = {"type": "array", "items": {"type": "string", "format": "uri"}}
    parameters = {
        "query": ({"type": "string"}, "The query, unless it is in the body"),
        "default-graph-uri": (graphs, "Graphs to merge as the default one, in place of any FROM"),
        "named-graph-uri": (graphs, "The named graphs, in place of any FROM NAMED"),
    }
    content: dict[str, object] = {media_type: {} for media_type in (*ROWS[:4], *TRIPLES[:4])}
    return {
        "parameters": [
            {"name": name, "in": "query", "schema": schema, "description": meaning}
            for name, (schema, meaning) in parameters.items()
        ],
        "responses": {"200": {"description": "The whole answer", "content": content}},
        **more,
    }


@router.get("/sparql", summary="Run SPARQL", response_class=Response, openapi_extra=_documented())
@allow("visitor")
async def sparql_by_get(visit: ThisVisit) -> Response:
    """SPARQL 1.1 Protocol, read-only. With no parameters, it gives the service description."""
    request = visit.request
    if not request.scope["query_string"] and "text/html" in request.headers.get("accept", ""):
        return visit.redirect("/query")
    return await _respond(visit)


@router.post(
    "/sparql",
    summary="Run SPARQL that is sent as a form or as the body",
    response_class=Response,
    openapi_extra=_documented(requestBody={"content": {_FORM: {}, _DIRECT: {}}}),
)
@allow("visitor", changes=False)
async def sparql_by_post(visit: ThisVisit) -> Response:
    """SPARQL 1.1 Protocol, read-only."""
    return await _respond(visit)


@router.api_route("/sparql", methods=["PUT", "PATCH", "DELETE"], include_in_schema=False)
@allow("visitor", changes=False)
async def sparql_by_another_method() -> Response:
    return PlainTextResponse(f"{_READ_ONLY}\n", 405, {"Allow": "GET, POST"})


async def _respond(visit: Visit) -> Response:
    service, accept = (
        query_service(visit.request.app),
        ",".join(visit.request.headers.getlist("accept")),
    )
    try:
        given = await _parameters(visit)
        rows_as, triples_as = negotiate(accept, ROWS), negotiate(accept, TRIPLES)
        if not (rows_as or triples_as):
            offered = ", ".join((*ROWS[:4], *TRIPLES[:4]))
            raise RefusalError(406, f"No acceptable format is offered. Accept one of: {offered}.")
        task = QueryTask(
            given["query"][0],
            service.limits,
            rows_as=rows_as,
            triples_as=triples_as,
            base=visit.address("/sparql"),
            default_graphs=tuple(filter(None, given.get("default-graph-uri", ()))),
            named_graphs=tuple(filter(None, given.get("named-graph-uri", ()))),
        )
        served = await service.answer(visit, task)
        require_whole(served)
    except RefusalError as refusal:
        return PlainTextResponse(f"{refusal}\n", refusal.status, _VARY | refusal.headers)
    return Response(served.content, headers=_VARY, media_type=served.media_type)


async def _parameters(visit: Visit) -> dict[str, list[str]]:
    """Return a request's parameters, after checking that they hold one query and no update."""
    request, search = visit.request, visit.request.scope["query_string"]
    if request.method == "GET" and not search:
        return {"query": [_DESCRIPTION]}
    header = Message()
    header["content-type"] = request.headers.get("content-type", "")
    kind = header.get_content_type() if request.method == "POST" else None
    if kind == "application/sparql-update":
        raise RefusalError(400, _READ_ONLY)
    if kind and (kind not in (_FORM, _DIRECT) or header.get_content_charset("utf-8") != "utf-8"):
        raise RefusalError(415, f"Send the query in UTF-8, as {_FORM} or as {_DIRECT}.")
    body = await request.body() if kind else b""
    try:
        encoded = b"&".join((search, body if kind == _FORM else b"")).decode()
        given = parse_qs(encoded, keep_blank_values=True, errors="strict", max_num_fields=1000)
        if kind == _DIRECT:
            given.setdefault("query", []).append(body.decode("utf-8-sig"))
    except ValueError:
        raise RefusalError(400, "The request is not UTF-8, or has over 1,000 parameters.") from None
    if "update" in given:
        raise RefusalError(400, _READ_ONLY)
    if len(given.get("query", ())) != 1:
        raise RefusalError(400, 'Give one query, in the parameter "query" or as the body.')
    return given
