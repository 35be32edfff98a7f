"""The Query page: named queries and SPARQL, with the answer as a table or a file."""

import functools

import msgspec
from fastapi import Response
from msgspec.structs import replace
from starlette.concurrency import run_in_threadpool

from preserve.graph.query.sandbox import QueryTask, ResultTable
from preserve.graph.query.syntax import QUERY_PREFIXES
from preserve.model import ids
from preserve.model.terms import TERMS
from preserve.web.http_errors import RefusalError
from preserve.web.queries.service import (
    is_public,
    offered_queries,
    offered_query,
    query_service,
    require_whole,
)
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit

router = new_router()

EXAMPLE = """\
SELECT ?item ?path ?title {
  ?item preserve:path ?path ; preserve:currentFile [] .
  OPTIONAL { ?item dcterms:title ?title }
}
LIMIT 20"""

# By extension: how the task differs, and the media type.
_DOWNLOADS: dict[str, tuple[dict[str, str], str]] = {
    "csv": ({"presented_as": "spreadsheet"}, "text/csv"),
    "json": ({"presented_as": "results"}, "application/sparql-results+json"),
    "ttl": ({"rows_as": "", "triples_as": "text/turtle"}, "text/turtle"),
}


@router.get("/query")
@allow("visitor")
async def query_page(
    visit: ThisVisit, name: str = "", query: str = "", run: bool = False, download: str = ""
) -> Response:
    service = query_service(visit.request.app)
    named = offered_query(visit, name) if name else None
    typed = visit.request.query_params
    names = [parameter.name for parameter in named.parameters] if named else []
    given = {key: value for key in names if (value := typed.get(key, "").strip())}
    task = QueryTask(named.text if named else query, service.limits, base=visit.address("/sparql"))
    if download:
        if download not in _DOWNLOADS:
            raise RefusalError(400, f"An answer downloads as one of: {', '.join(_DOWNLOADS)}.")
        changes, media_type = _DOWNLOADS[download]
        served = await service.answer(visit, replace(task, **changes), named, given)
        require_whole(served)
        attached = {"Content-Disposition": f'attachment; filename="{name or "answer"}.{download}"'}
        return Response(served.content, headers=attached, media_type=media_type)

    status, outcome = 200, dict[str, object](table=None, refusal="")
    if run if named else query:
        try:
            served = await service.answer(visit, replace(task, presented_as="table"), named, given)
            table = msgspec.json.decode(served.content, type=ResultTable)
            outcome |= {"table": table, "form": served.form, "gaps": served.gaps}
        except RefusalError as refusal:
            status, outcome["refusal"] = refusal.status, str(refusal)
    page = functools.partial(
        visit.page,
        "queries/query.html",
        status,
        is_public=is_public(visit),
        queries=offered_queries(visit),
        named=named,
        given=given,
        text=query or EXAMPLE,
        asked={"name": name, **given} if named else {"query": query},
        limits=service.limits,
        prefixes=sorted(QUERY_PREFIXES, key=str.lower),
        terms=sorted(TERMS),
        subject_in=_subject_in,
        **outcome,
    )
    return await run_in_threadpool(page)


def _subject_in(cell: str) -> str | None:
    """Return the item, folder or group that a cell names, or whose file it names."""
    return ids.subject_in(cell) if " " not in cell else None
