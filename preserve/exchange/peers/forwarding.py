"""What the command line and the web interface ask of peers. It is no part of the public API."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from preserve.api.base import as_reference
from preserve.index.full_text import one_line, read_query
from preserve.model.errors import UsageError
from preserve.model.peers import MAX_QUESTION_LENGTH, PeerQuery, PeerReplies

if TYPE_CHECKING:
    from preserve.exchange.peers.node import Node


def wanted_words(words: Sequence[str]) -> PeerQuery:
    """A search as the command line was given it."""
    return PeerQuery(words=one_line([as_reference(word) for word in words]))


def open_node() -> "Node":
    """This node, as the local configuration has it. Raises InputError."""
    from preserve.config.configuration import read_configuration
    from preserve.exchange.peers.node import Node

    return Node(read_configuration().peers)


def ask_peers(wanted: PeerQuery, insist: bool) -> PeerReplies | None:
    """None where they are not asked. To `insist` is to ask all, whatever any of them has."""
    from preserve.config.configuration import configuration_file, read_configuration

    if read_configuration().peers.neighbours:  # else the HTTP client need not be loaded
        return forward(open_node(), wanted, insist)
    if insist:
        raise UsageError(f"There are no peers to ask. Name them in {configuration_file()}.")
    return None


def forward(node: "Node", wanted: PeerQuery, insist: bool) -> PeerReplies | None:
    """Our paths mean nothing elsewhere, so a search for one leaves only on demand."""
    if not node.has_neighbours:
        return None
    is_too_long = len(wanted.words or wanted.identifier) > MAX_QUESTION_LENGTH
    if insist and is_too_long:
        raise UsageError(
            f"Peers take at most {MAX_QUESTION_LENGTH} characters. Shorten the search."
        )
    names_a_path = wanted.words and any("path" in one.columns for one in read_query([wanted.words]))
    if not insist and (is_too_long or names_a_path or not node.settings.automatic):
        return None
    return node.ask(wanted, everywhere=insist)
