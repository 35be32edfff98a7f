"""Commands that list items: ls and search."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from preserve.cli.options import common_options, is_set, optional_path_argument
from preserve.cli.output import say, say_json, tell
from preserve.cli.runner import archive_for_reading
from preserve.model.amounts import size

if TYPE_CHECKING:
    from preserve.model.peers import PeerQuery, PeerReplies
    from preserve.model.views import HarvestedInfo, ItemInfo

peers_option = click.option(
    "--peers/--no-peers",
    default=None,
    help="Ask the peers, or never. Otherwise only an id that is unknown here is sent to them.",
)


@click.command()
@optional_path_argument
@common_options
def ls(path: str | None) -> None:
    """List every item, or those below a folder."""
    with archive_for_reading() as archive:
        if not _say_items(archive.ls(path)) and not is_set("json"):
            tell("There are no items here.")


@click.command()
@click.argument("words", nargs=-1, required=True)
@peers_option
@common_options
def search(words: tuple[str, ...], peers: bool | None) -> None:
    """Find items and harvested records by their descriptions and links.

    All WORDS must match, in any case and with or without accents. Besides plain words:

    \b
      amph*              words that start this way
      '"red figure"'     a phrase
      temporal:1974      a value of one term, or of path or puid
    """
    with archive_for_reading() as archive:
        is_found = _say_items(archive.search(*words))
        # Staff may type a donor's name, so their words leave only when they say so.
        if peers and (replies := query_peers(_peer_query(words), peers, is_found)):
            _say_replies(replies)
            is_found |= replies.has_records
        if not is_found and not is_set("json"):
            tell(f"Nothing matches. {_advice(words)}")


def _peer_query(words: tuple[str, ...]) -> "PeerQuery":
    from preserve.api.base import as_references
    from preserve.index.full_text import one_line
    from preserve.model.peers import PeerQuery

    return PeerQuery(words=one_line(list(as_references(words))))


def _advice(words: tuple[str, ...]) -> str:
    from difflib import get_close_matches

    from preserve.model.terms import TERMS, find_term

    for label in (word.partition(":")[0] for word in words if ":" in word):
        if not find_term(label) and (near := get_close_matches(label, TERMS, 1)):
            return f"There is no term {label}: did you mean {near[0]}?"
    return "Try fewer words, or a start: amph*"


def _say_items(items: Iterator["ItemInfo | HarvestedInfo"]) -> bool:
    """Print a line for each item, and return whether there were any."""
    from preserve.model.views import ItemInfo

    as_json, item = is_set("json"), None
    for item in items:
        if as_json:
            say_json(item)
            continue
        if isinstance(item, ItemInfo):
            line = f"{item.ark}  {size(item.size):>9}  {item.format.puid or '?':<9}  {item.path}"
        else:
            line = (
                f"{item.ark}  harvested  {item.source:<9}  {_title(item.metadata, item.identifier)}"
            )
        say(f"{line}  [by enrichment: {', '.join(item.found_by)}]" if item.found_by else line)
    return item is not None


def _title(metadata: dict[str, list[str]], otherwise: str) -> str:
    return " ".join(next(iter(metadata.get("title", ())), otherwise).split())


def query_peers(wanted: "PeerQuery", choice: bool | None, is_found: bool) -> "PeerReplies | None":
    """Ask the peers and say who answered, or return None if they are not to be asked."""
    if choice is False or (is_found and choice is None):
        return None
    from preserve.exchange.peers.forwarding import ask_peers

    if replies := ask_peers(wanted, insist=bool(choice)):
        if replies.answered:
            tell(f"Peers that answered: {', '.join(reply.node for reply in replies.answered)}.")
        for node in replies.gone_from:
            tell(f"The peer {node} had this, and has withdrawn it from public view.")
        for silent in replies.unanswered:
            tell(f"No answer from the peer {silent.node}: {silent.reason}.", "yellow")
    return replies


def _say_replies(replies: "PeerReplies") -> None:
    for reply in replies.answered:
        for record in reply.records:
            if is_set("json"):
                say_json(record)
            else:
                title = _title(record.metadata, "")
                say(f"{record.id}  {'at peer':>9}  {record.node:<9}  {title}  {record.url}")
        if (more := reply.total - len(reply.records)) > 0:
            tell(f"{reply.node} has {more:,} more: {reply.url}")
