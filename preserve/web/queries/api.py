"""The JSON API for queries."""

from typing import Annotated, Any

import msgspec
from fastapi import Body, Response
from msgspec import Struct

from preserve.graph.query.sandbox import QueryTask
from preserve.model.findings import Finding
from preserve.model.views import NamedQuery
from preserve.web.http_errors import RefusalError
from preserve.web.openapi import returns
from preserve.web.queries.service import is_public, offered_queries, offered_query, query_service
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

router = new_router()


class QueryAnswer(Struct, frozen=True):
    """A query's `result`, as SPARQL 1.1 JSON results. Damage leaves it not `complete`."""

    graph: str
    complete: bool
    findings: list[Finding]
    result: Any


@router.get("/api/queries", summary="List the named queries")
@allow("visitor")
@returns(list[NamedQuery])
def list_queries(visit: ThisVisit) -> Response:
    """Visitors, and accounts that are limited to collections, get those for the public graph."""
    return visit.json(offered_queries(visit))


@router.get("/api/queries/{name}", summary="Run a named query")
@allow("visitor")
@returns(QueryAnswer)
async def run_named_query(visit: ThisVisit, name: str) -> Response:
    """Give its parameters in the query string, as in ?term=subject."""
    named = offered_query(visit, name)
    return await _answer(visit, named.text, named)


@router.post("/api/query", summary="Run SPARQL, and learn whether the answer is complete")
@allow("visitor", changes=False)
@returns(QueryAnswer)
async def run_query(visit: ThisVisit, query: Annotated[str, Body(embed=True)]) -> Response:
    """Triples come as rows of subject, predicate and object."""
    if any("\ud800" <= character <= "\udfff" for character in query):
        raise RefusalError(400, "The query holds half of a Unicode character. Retype it.")
    return await _answer(visit, query, None)


async def _answer(visit: Visit, text: str, named: NamedQuery | None) -> Response:
    service = query_service(visit.request.app)
    task = QueryTask(text, service.limits, presented_as="results", base=visit.address("/sparql"))
    served = await service.answer(visit, task, named, dict(visit.request.query_params))
    graph, gaps = "public" if is_public(visit) else "whole", served.gaps
    return visit.json(QueryAnswer(graph, not gaps, gaps, msgspec.Raw(served.content)))
