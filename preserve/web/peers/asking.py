"""When a page passes its question on to the peers."""

from typing import Annotated, Literal

from fastapi import Query

from preserve.api.peers import forward
from preserve.model.peers import Replies, Wanted
from preserve.web.visit import Visit

Peers = Annotated[
    Literal["auto", "yes", "no"],
    Query(
        description="Whether to ask other archives. `auto`: if an anonymous caller finds nothing."
    ),
]


def forwarded(
    visit: Visit, wanted: Wanted, choice: Peers, is_answered: bool = False
) -> Replies | None:
    """What staff type may name what is private, so it leaves only when they say so."""
    if choice == "no" or (choice == "auto" and (is_answered or visit.visitor.name)):
        return None
    return forward(visit.site.node, wanted, insist=choice == "yes")
