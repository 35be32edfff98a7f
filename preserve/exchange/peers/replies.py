"""Sanitise what a neighbour sent, none of which is trusted, and merge it with other replies."""

import re
from collections.abc import Iterable

from preserve.model.peers import (
    MAX_NODES,
    MAX_RECORDS,
    NODE_NAME,
    PeerReplies,
    PeerReply,
    RemoteRecord,
    UnansweredPeer,
)
from preserve.model.terms import TERMS
from preserve.model.text import clean
from preserve.system.http.addresses import parse_web_address

_LINE = 300
_ADDRESS = 1500
_VALUE = 2000
_VALUES_OF_A_TERM = 20
_MOST_FOUND = 10**9


def sanitise_replies(replies: PeerReplies) -> PeerReplies:
    """Keep only limited amounts of plain text, and only http and https addresses."""
    return PeerReplies(
        [_reply(reply) for reply in replies.answered[:MAX_NODES] if _is_name(reply.node)],
        [
            UnansweredPeer(reply.node, _line(reply.reason))
            for reply in replies.unanswered[:MAX_NODES]
            if _is_name(reply.node)
        ],
    )


def merge_replies(parts: Iterable[PeerReplies], but: str = "") -> PeerReplies:
    """Keep one reply for each node: its own before a forwarded one, and any before silence."""
    parts = list(parts)
    answered: dict[str, PeerReply] = {}
    for reply in sorted(
        (reply for part in parts for reply in part.answered), key=lambda reply: reply.via
    ):
        answered.setdefault(reply.node, reply)
    silent = {reply.node: reply for part in reversed(parts) for reply in part.unanswered}
    return PeerReplies(
        [reply for reply in answered.values() if reply.node != but][:MAX_NODES],
        [silent[node] for node in sorted(silent.keys() - answered.keys() - {but})][:MAX_NODES],
    )


def _reply(reply: PeerReply) -> PeerReply:
    records = {
        record.id: record
        for record in (_record(sent, reply.node) for sent in reply.records[:MAX_RECORDS])
    }
    total = min(max(reply.total, len(records)), _MOST_FOUND)
    via = reply.via if _is_name(reply.via) else ""
    return PeerReply(
        reply.node, total, list(records.values()), _address(reply.url), via, reply.gone
    )


def _record(record: RemoteRecord, node: str) -> RemoteRecord:
    metadata = {
        term: [clean(text[:_VALUE]) for text in texts[:_VALUES_OF_A_TERM]]
        for term in TERMS
        if (texts := record.metadata.get(term))
    }
    id_, source, url = _line(record.id), _line(record.source), _address(record.url)
    return RemoteRecord(id=id_, metadata=metadata, node=node, source=source, url=url)


def _is_name(text: str) -> bool:
    return re.fullmatch(NODE_NAME, text) is not None


def _line(text: str) -> str:
    return " ".join(clean(text[:_LINE]).split())


def _address(text: str) -> str:
    url = parse_web_address(text) if len(text) <= _ADDRESS else None
    return str(url) if url and not url.userinfo else ""
