"""Commands that read the archive: ls, search, show, log, history."""

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from preserve.cli.options import (
    as_of_option,
    common_options,
    complete_path,
    current_archive,
    is_set,
)
from preserve.cli.output import say, say_json, tell, tell_findings, when
from preserve.model.amounts import count, size
from preserve.model.errors import NotFoundError
from preserve.model.ids import parse_ark
from preserve.model.peers import is_identifier

if TYPE_CHECKING:
    from preserve.api.archive import Archive
    from preserve.model.peers import PeerQuery, PeerReplies
    from preserve.model.views import HarvestedInfo, ItemInfo, LogEntry

_peers_option = click.option(
    "--peers/--no-peers",
    default=None,
    help="Ask the peers, or never. Otherwise only an id that is unknown here is sent to them.",
)


@contextlib.contextmanager
def archive_for_reading() -> Iterator["Archive"]:
    """The archive. An answer that damage has left incomplete never passes for a whole one."""
    archive = current_archive()
    try:
        yield archive
    except NotFoundError:
        with contextlib.suppress(NotFoundError):
            tell_findings(archive.gaps(), most=None)
        raise
    if gaps := archive.gaps():
        tell_findings(gaps, most=None)
        sys.exit(1)


@click.command()
@click.argument("path", required=False, shell_complete=complete_path)
@common_options
def ls(path: str | None) -> None:
    """List every item, or those below a folder."""
    with archive_for_reading() as archive:
        if not _say_items(archive.ls(path)) and not is_set("json"):
            tell("There are no items here.")


@click.command()
@click.argument("words", nargs=-1, required=True)
@_peers_option
@common_options
def search(words: tuple[str, ...], peers: bool | None) -> None:
    """Find items and harvested records by their descriptions and links.

    All WORDS must match, in any case and with or without accents. Besides plain words:

    \b
      amph*              words that start this way
      '"red figure"'     a phrase
      temporal:1974      a value of one term, or of path or puid
    """
    from preserve.exchange.peers.forwarding import wanted_words

    with archive_for_reading() as archive:
        is_found = _say_items(archive.search(*words))
        # Staff may type a donor's name, so their words leave only when they say so.
        if peers and (replies := _ask_peers(wanted_words(words), peers, is_found)):
            _say_replies(replies)
            is_found |= replies.has_records
        if not is_found and not is_set("json"):
            tell(f"Nothing matches. {_advice(words)}")


def _advice(words: tuple[str, ...]) -> str:
    from difflib import get_close_matches

    from preserve.model.terms import TERMS, find_term

    for label in (word.partition(":")[0] for word in words if ":" in word):
        if not find_term(label) and (near := get_close_matches(label, TERMS, 1)):
            return f"There is no term {label}: did you mean {near[0]}?"
    return "Try fewer words, or a start: amph*"


def _say_items(items: Iterator["ItemInfo | HarvestedInfo"]) -> bool:
    """Whether there were any."""
    from preserve.model.views import ItemInfo

    as_json, item = is_set("json"), None
    for item in items:
        if as_json:
            say_json(item)
            continue
        if isinstance(item, ItemInfo):
            line = f"{item.id}  {size(item.size):>9}  {item.format.puid or '?':<9}  {item.path}"
        else:
            line = (
                f"{item.id}  harvested  {item.source:<9}  {_title(item.metadata, item.identifier)}"
            )
        say(f"{line}  [by enrichment: {', '.join(item.found_by)}]" if item.found_by else line)
    return item is not None


def _title(metadata: dict[str, list[str]], otherwise: str) -> str:
    return " ".join(next(iter(metadata.get("title", ())), otherwise).split())


def _ask_peers(wanted: "PeerQuery", choice: bool | None, is_found: bool) -> "PeerReplies | None":
    """None if they are not asked. Who has been silent is told here."""
    if choice is False or (is_found and choice is None):
        return None
    from preserve.exchange.peers.forwarding import ask_peers

    if replies := ask_peers(wanted, insist=bool(choice)):
        if replies.answered:
            tell(f"Peers that answered: {', '.join(one.node for one in replies.answered)}.")
        for node in replies.gone_from:
            tell(f"The peer {node} had this, and has withdrawn it from public view.")
        for one in replies.unanswered:
            tell(f"No answer from the peer {one.node}: {one.reason}.", "yellow")
    return replies


def _say_replies(replies: "PeerReplies") -> None:
    for reply in replies.answered:
        for one in reply.records:
            if is_set("json"):
                say_json(one)
            else:
                title = _title(one.metadata, "")
                say(f"{one.id}  {'at peer':>9}  {one.node:<9}  {title}  {one.url}")
        if (more := reply.total - len(reply.records)) > 0:
            tell(f"{reply.node} has {more:,} more: {reply.url}")


@click.command()
@click.argument("item", shell_complete=complete_path)
@as_of_option
@_peers_option
@common_options
def show(item: str, as_of: str | None, peers: bool | None) -> None:
    """Show an item, folder, group or harvested record in full.

    ITEM is an id, a path, or a harvested record's OAI identifier.
    """
    from preserve.cli.show import say_record

    if as_of and peers:
        raise click.UsageError("Peers know only the present. Leave out --as-of or --peers.")
    with archive_for_reading() as archive:
        try:
            found = archive.show(item, as_of=as_of)
        except NotFoundError:
            if as_of or not _show_at_peers(item, peers, is_found=False):
                raise
        else:
            (say_json if is_set("json") else say_record)(found)
            if peers:
                _show_at_peers(item if is_identifier(item) else found.id, peers, is_found=True)


def _show_at_peers(reference: str, choice: bool | None, is_found: bool) -> bool:
    """Whether any has it. A path is never sent."""
    from preserve.cli.show import say_remote
    from preserve.model.peers import PeerQuery

    if not is_identifier(reference):
        return False
    replies = _ask_peers(PeerQuery(identifier=parse_ark(reference) or reference), choice, is_found)
    records = [one for reply in replies.answered for one in reply.records] if replies else []
    for place, record in enumerate(records):
        if is_set("json"):
            say_json(record)
        else:
            say_remote(record, first=not (place or is_found))
    return bool(records)


@click.command()
@common_options
def log() -> None:
    """List the changes to the archive, oldest first."""
    with archive_for_reading() as archive:
        for entry in archive.log():
            if is_set("json"):
                say_json(entry)
            else:
                say_entry(
                    entry,
                    f"{count(entry.files, 'file')}, {size(entry.size)}" if entry.files else "",
                )


@click.command()
@click.argument("item", shell_complete=complete_path)
@common_options
def history(item: str) -> None:
    """List what changed in an item, folder, group or record, and from what."""
    from preserve.cli.runner import say_differences

    with archive_for_reading() as archive:
        for entry in archive.history(item):
            if is_set("json"):
                say_json(entry)
            else:
                say_entry(entry)
                say_differences(entry.changes, " " * 9)


def say_entry(entry: "LogEntry", detail: str = "") -> None:
    """One line of the log."""
    rest = "  ".join(filter(None, (entry.agent, detail, entry.message)))
    say(f"{entry.number:>5}  {when(entry.time)}  {entry.kind:<9} {rest}")
