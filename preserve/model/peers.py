"""The questions that peer nodes ask of each other, and their replies."""

import re

from msgspec import Struct

from preserve.model import ids
from preserve.model.files import Format

NODE_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,62}"
UNNAMED = "unnamed"  # a node with no [peers], which the one that asks has a name for
MAX_HOPS = 10
MAX_NODES = 100
MAX_RECORDS = 20  # from one node
MAX_QUESTION_LENGTH = 300

_OAI_IDENTIFIER = re.compile(r"(oai:|urn:|https?://)\S+")


class PeerQuery(Struct, frozen=True):
    """What is sought from peers: either the words of a search, or an identifier."""

    words: str = ""
    identifier: str = ""


class PeerQuestion(Struct, frozen=True):
    """A query as it is passed from node to node, always under the same `id`.

    It may be passed on `hops` more times, but not to the nodes in `visited`, and must be answered
    within `seconds`. A node that has an answer passes it on only if it is for `everywhere`.
    """

    id: str
    wanted: PeerQuery
    hops: int
    seconds: float
    visited: tuple[str, ...] = ()
    everywhere: bool = False


class RemoteRecord(Struct, frozen=True, kw_only=True, tag="remote", tag_field="kind"):
    """Something public at a `node`, with the `source` that the node harvested it from, if any.

    `path`, `size`, `sha256` and `format` are always empty. A search gives only a title and a date.
    """

    id: str
    path: str = ""
    size: int = 0
    sha256: str = ""
    format: Format = Format()
    metadata: dict[str, list[str]] = {}
    node: str = ""
    source: str = ""
    url: str = ""


class PeerReply(Struct, frozen=True):
    """The first of the `total` records that a node found. `url` lists all of them.

    `via` is the neighbour that passed it on, where that is another node. An identifier that
    was public at the node, and is no longer, is `gone`.
    """

    node: str
    total: int = 0
    records: list[RemoteRecord] = []
    url: str = ""
    via: str = ""
    gone: bool = False


class UnansweredPeer(Struct, frozen=True):
    node: str
    reason: str


class PeerReplies(Struct, frozen=True, tag="peers", tag_field="kind"):
    """All the replies to a question, with each node at most once."""

    answered: list[PeerReply]
    unanswered: list[UnansweredPeer]

    @property
    def has_records(self) -> bool:
        return any(reply.records for reply in self.answered)

    @property
    def gone_from(self) -> list[str]:
        """The nodes where an identifier was once public, if no node has it now."""
        return [] if self.has_records else [reply.node for reply in self.answered if reply.gone]


def is_identifier(reference: str) -> bool:
    """Return whether text is a sound ARK or looks like an OAI identifier, and so is no path."""
    if ark := ids.parse_ark(reference):
        return not ids.is_mistyped(ark)
    return _OAI_IDENTIFIER.fullmatch(reference) is not None
