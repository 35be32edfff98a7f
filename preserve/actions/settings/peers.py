"""`[peers]`: the nodes that searches and identifiers are forwarded to."""

import re
from typing import Annotated

from msgspec import Meta

from preserve.actions.settings.section import Section
from preserve.model.peers import MOST_HOPS, NODE_NAME

MOST_NEIGHBOURS = 20

_ADDRESS = re.compile(r"https?://[^\s/?#]+(/[^\s?#]*)?", re.IGNORECASE)


class PeerSettings(Section, frozen=True):
    """`name` is this node's, and `neighbours` has the address of each other one by its name.

    Unless it is `automatic`, what cannot be answered here is forwarded only when someone says so.
    """

    name: str = ""
    neighbours: dict[str, str] = {}
    hops: Annotated[int, Meta(ge=1, le=MOST_HOPS)] = 3
    seconds: Annotated[float, Meta(ge=0.5, le=60)] = 5
    automatic: bool = True

    def __post_init__(self) -> None:
        if self.neighbours and not self.name:
            raise ValueError('give this node a "name", which its neighbours know it by')
        for name in (*[self.name] * bool(self.name), *self.neighbours):
            if not re.fullmatch(NODE_NAME, name):
                raise ValueError(
                    f'the name "{name}" must be up to 63 letters, digits, dots and hyphens'
                )
        if self.name in self.neighbours:
            raise ValueError(f'"{self.name}" is this node, so take it out of "neighbours"')
        if len(self.neighbours) > MOST_NEIGHBOURS:
            raise ValueError(f'list at most {MOST_NEIGHBOURS} "neighbours"')
        for name, address in self.neighbours.items():
            if not _ADDRESS.fullmatch(address):
                raise ValueError(
                    f'give the neighbour "{name}" the address of its front page, such as '
                    '"https://example.org/archive"'
                )
