"""The route that other nodes ask. It is open, so whoever calls it is the public."""

from typing import Annotated, Literal

from fastapi import Query, Response
from pydantic import BaseModel, Field

from preserve.exchange.peers.forwarding import forward
from preserve.model import ids, paths
from preserve.model.browsing import BrowseQuery
from preserve.model.item_views import GoneView, ItemView, RecordView, SetView
from preserve.model.peers import (
    MAX_HOPS,
    MAX_NODES,
    MAX_QUESTION_LENGTH,
    MAX_RECORDS,
    PeerQuery,
    PeerQuestion,
    PeerReplies,
    PeerReply,
    RemoteRecord,
)
from preserve.model.scope import NO_COLLECTIONS
from preserve.web.http_errors import RefusalError
from preserve.web.openapi import returns
from preserve.web.parameters import search_words
from preserve.web.route_rules import allow, new_router
from preserve.web.services.browse import BrowseService
from preserve.web.visit import ThisVisit, Visit

router = new_router()


class QuestionParameters(BaseModel):
    """The parameters of a question. A node lowers `hops` and `seconds` to its own limits."""

    q: str = Field("", max_length=MAX_QUESTION_LENGTH, description="The words of a search.")
    identifier: str = Field("", max_length=MAX_QUESTION_LENGTH, description="An ARK, or OAI's.")
    request: str = Field("", max_length=64, description="The same at every node.")
    hops: int = Field(MAX_HOPS, ge=0, description="How many more times it may be passed on.")
    seconds: float = Field(60, ge=0, allow_inf_nan=False, description="The time left.")
    visited: str = Field("", max_length=64 * MAX_NODES, description="Names, between commas.")
    everywhere: bool = Field(False, description="Pass it on even where it is answered.")


@router.get("/api/peers", summary="Ask this node, and the nodes beyond it, for what is public")
@allow("visitor", open_=True)
@returns(PeerReplies)
def answer(visit: ThisVisit, asked: Annotated[QuestionParameters, Query()]) -> Response:
    """A question that has been here before gets an empty answer."""
    wanted = PeerQuery(search_words(asked.q), asked.identifier.strip())
    if bool(wanted.words) == bool(wanted.identifier):
        raise RefusalError(400, "Give either q or identifier.")
    visited = tuple(filter(None, asked.visited.split(",")))[:MAX_NODES]
    id_ = asked.request or ids.new_token()
    question = PeerQuestion(id_, wanted, asked.hops, asked.seconds, visited, asked.everywhere)
    look = _search if wanted.words else _identify
    return visit.json(visit.site.node.answer(question, lambda wanted: look(visit, wanted)))


def _search(visit: Visit, wanted: PeerQuery) -> PeerReply:
    listing = BrowseService(visit.archive, NO_COLLECTIONS).search(
        BrowseQuery(wanted.words, per_page=MAX_RECORDS)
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
    return PeerReply("", listing.total, records, visit.address("/search", q=wanted.words))


def _identify(visit: Visit, wanted: PeerQuery) -> PeerReply:
    public = BrowseService(visit.archive, NO_COLLECTIONS)
    id_ = ids.parse_ark(wanted.identifier) or public.identify(wanted.identifier)
    found = public.resolve(id_) if id_ else None
    if isinstance(found, ItemView | RecordView):
        metadata, source = {"title": [found.card.title]} | found.metadata, found.card.organisation
    elif isinstance(found, SetView):
        metadata, source = {"title": [paths.printable(paths.name(found.path))]}, ""
    else:
        return PeerReply("", gone=isinstance(found, GoneView))
    id_ = found.id if isinstance(found, SetView) else found.card.id
    return PeerReply(
        "", 1, [RemoteRecord(id=id_, metadata=metadata, source=source, url=visit.address(id_))]
    )


Peers = Annotated[
    Literal["auto", "yes", "no"],
    Query(
        description="Whether to ask other archives. `auto`: if an anonymous caller finds nothing."
    ),
]


def forward_to_peers(
    visit: Visit, wanted: PeerQuery, choice: Peers, is_answered: bool = False
) -> PeerReplies | None:
    """What staff type may name what is private, so it leaves only when they say so."""
    if choice == "no" or (choice == "auto" and (is_answered or visit.visitor.name)):
        return None
    return forward(visit.site.node, wanted, insist=choice == "yes")
