"""Cut down what a neighbour sent, none of which is trusted, and join it with the others'."""

import re
from collections.abc import Iterable

from preserve.actions.outgoing.addresses import web_address
from preserve.model.peers import (
    MOST_NODES,
    MOST_RECORDS,
    NODE_NAME,
    RemoteRecord,
    Replies,
    Reply,
    Silence,
)
from preserve.model.terms import TERMS
from preserve.model.text import clean

_LINE = 300
_ADDRESS = 1500
_VALUE = 2000
_VALUES_OF_A_TERM = 20
_MOST_FOUND = 10**9


def bounded(replies: Replies) -> Replies:
    """With limited amounts of plain text, and no address that is not http or https."""
    return Replies(
        [_reply(one) for one in replies.answered[:MOST_NODES] if _is_name(one.node)],
        [
            Silence(one.node, _line(one.reason))
            for one in replies.unanswered[:MOST_NODES]
            if _is_name(one.node)
        ],
    )


def joined(parts: Iterable[Replies], but: str = "") -> Replies:
    """Each node once. Its own word goes before another's for it, and an answer before silence."""
    parts = list(parts)
    answered: dict[str, Reply] = {}
    for reply in sorted((one for part in parts for one in part.answered), key=lambda r: r.via):
        answered.setdefault(reply.node, reply)
    silent = {one.node: one for part in reversed(parts) for one in part.unanswered}
    return Replies(
        [one for one in answered.values() if one.node != but][:MOST_NODES],
        [silent[node] for node in sorted(silent.keys() - answered.keys() - {but})][:MOST_NODES],
    )


def _reply(reply: Reply) -> Reply:
    records = {
        one.id: one for one in (_record(r, reply.node) for r in reply.records[:MOST_RECORDS])
    }
    total = min(max(reply.total, len(records)), _MOST_FOUND)
    via = reply.via * _is_name(reply.via)
    return Reply(reply.node, total, list(records.values()), _address(reply.url), via, reply.gone)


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
    url = web_address(text) if len(text) <= _ADDRESS else None
    return str(url) if url and not url.userinfo else ""
