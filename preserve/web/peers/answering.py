"""The route that other nodes ask. It is open, so whoever calls it is the public."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel, Field

from preserve.api.browsing import Browser
from preserve.model import ids, paths
from preserve.model.browsing import Inquiry
from preserve.model.item_views import Gone, ItemView, RecordView, SetView
from preserve.model.peers import (
    LONGEST_QUESTION,
    MOST_HOPS,
    MOST_NODES,
    MOST_RECORDS,
    Question,
    RemoteRecord,
    Replies,
    Reply,
    Wanted,
)
from preserve.model.scope import NO_COLLECTIONS
from preserve.web.access import allow, new_router
from preserve.web.refusals import RefusalError
from preserve.web.schemas import returns
from preserve.web.search_words import search_words
from preserve.web.visit import ThisVisit, Visit

router = new_router()


class Asked(BaseModel):
    """The parameters of a question. A node lowers `hops` and `seconds` to its own limits."""

    q: str = Field("", max_length=LONGEST_QUESTION, description="The words of a search.")
    identifier: str = Field("", max_length=LONGEST_QUESTION, description="An ARK, or OAI's.")
    request: str = Field("", max_length=64, description="The same at every node.")
    hops: int = Field(MOST_HOPS, ge=0, description="How many more times it may be passed on.")
    seconds: float = Field(60, ge=0, allow_inf_nan=False, description="The time left.")
    visited: str = Field("", max_length=64 * MOST_NODES, description="Names, between commas.")
    everywhere: bool = Field(False, description="Pass it on even where it is answered.")


@router.get("/api/peers", summary="Ask this node, and the nodes beyond it, for what is public")
@allow("visitor", open_=True)
@returns(Replies)
def answer(visit: ThisVisit, asked: Annotated[Asked, Query()]) -> Response:
    """A question that has been here before gets an empty answer."""
    wanted = Wanted(search_words(asked.q), asked.identifier.strip())
    if bool(wanted.words) == bool(wanted.identifier):
        raise RefusalError(400, "Give either q or identifier.")
    visited = tuple(filter(None, asked.visited.split(",")))[:MOST_NODES]
    id_ = asked.request or ids.new_token()
    question = Question(id_, wanted, asked.hops, asked.seconds, visited, asked.everywhere)
    look = _search if wanted.words else _identify
    return visit.json(visit.site.node.answer(question, lambda wanted: look(visit, wanted)))


def _search(visit: Visit, wanted: Wanted) -> Reply:
    listing = Browser(visit.archive, NO_COLLECTIONS).search(
        Inquiry(wanted.words, per_page=MOST_RECORDS)
    )
    records = [
        RemoteRecord(
            id=card.id,
            metadata={"title": [card.title], "date": [card.date] * bool(card.date)},
            source=card.organisation,
            url=visit.address(card.id),
        )
        for card in listing.items
    ]
    return Reply("", listing.total, records, visit.address("/search", q=wanted.words))


def _identify(visit: Visit, wanted: Wanted) -> Reply:
    public = Browser(visit.archive, NO_COLLECTIONS)
    id_ = ids.parse_ark(wanted.identifier) or public.identify(wanted.identifier)
    found = public.resolve(id_) if id_ else None
    if isinstance(found, ItemView | RecordView):
        metadata, source = {"title": [found.card.title]} | found.metadata, found.card.organisation
    elif isinstance(found, SetView):
        metadata, source = {"title": [paths.printable(paths.name(found.path))]}, ""
    else:
        return Reply("", gone=isinstance(found, Gone))
    id_ = found.id if isinstance(found, SetView) else found.card.id
    return Reply(
        "", 1, [RemoteRecord(id=id_, metadata=metadata, source=source, url=visit.address(id_))]
    )
