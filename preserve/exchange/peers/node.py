"""Send questions to neighbouring nodes, and answer and forward theirs."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from preserve.config.configuration import read_configuration
from preserve.config.sections import PeerSettings
from preserve.exchange.peers.replies import merge_replies, sanitise_replies
from preserve.model import ids
from preserve.model.errors import InputError
from preserve.model.peers import (
    MAX_NODES,
    UNNAMED,
    PeerQuery,
    PeerQuestion,
    PeerReplies,
    PeerReply,
    UnansweredPeer,
)
from preserve.system.http.client import HttpClient, RemoteError

MOST_BYTES = 2_000_000
SHARE = 0.75  # of the time that is left: a neighbour must give up on others before we do on it

_decode = msgspec.json.Decoder(PeerReplies).decode
MOST_AT_ONCE = 12  # each keeps one of the server's 40 threads waiting
REMEMBERED = 10_000
_LEAST_SECONDS = 0.05


def _ask_all(neighbours: dict[str, str], question: PeerQuestion) -> list[PeerReplies]:
    """Ask neighbours all at once, and wait no longer than the question allows.

    Each is told that the others have been asked, so that none asks them again.
    """
    late = f"it did not answer within {round(question.seconds, 1):g} seconds"
    found = {name: _no_reply(name, late) for name in neighbours}

    def asking(name: str) -> Callable[[], None]:
        visited = (*question.visited, *(other for other in neighbours if other != name))
        own = replace(question, visited=visited[:MAX_NODES])
        return lambda: found.update({name: _ask(name, neighbours[name], own)})

    deadline = time.monotonic() + question.seconds
    # Daemons, since nothing can interrupt the look-up of a host's name.
    threads = [threading.Thread(target=asking(name), daemon=True) for name in neighbours]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))
    return list(found.values())


def _no_reply(name: str, reason: str) -> PeerReplies:
    return PeerReplies([], [UnansweredPeer(name, reason)])


def _ask(name: str, address: str, question: PeerQuestion) -> PeerReplies:
    wanted = question.wanted
    query = {"identifier": wanted.identifier} if wanted.identifier else {"q": wanted.words}
    query |= {
        "request": question.id,
        "hops": str(question.hops - 1),
        "seconds": f"{question.seconds * SHARE:.3f}",
        "visited": ",".join(question.visited),
        "everywhere": str(question.everywhere).lower(),
    }
    try:
        contact = read_configuration().contact
        remote = HttpClient(address, question.seconds, MOST_BYTES, retries=0, contact=contact)
        body = remote.get(query, path="api/peers", headers={"Accept": "application/json"}).body
        replies = _decode(body)
    except RemoteError as error:
        return _no_reply(name, error.reason)
    except InputError:
        return _no_reply(name, "its address in the configuration is not a web address")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return _no_reply(name, "its answer is not that of a peer")
    answered = [
        replace(reply, node=name, via="")
        if reply.node in (name, UNNAMED)
        else replace(reply, via=name)
        for reply in replies.answered
    ]
    return sanitise_replies(replace(replies, answered=answered))


class Node:
    """This archive among its peers. It may be shared between threads."""

    def __init__(self, settings: PeerSettings) -> None:
        self.settings = settings
        self.name = settings.name or UNNAMED
        self._slots = threading.BoundedSemaphore(MOST_AT_ONCE)
        self._seen: OrderedDict[str, int] = OrderedDict()
        self._lock = threading.Lock()

    @property
    def has_neighbours(self) -> bool:
        return bool(self.settings.neighbours)

    def ask(self, wanted: PeerQuery, everywhere: bool) -> PeerReplies:
        """Ask the other nodes what they have."""
        settings = self.settings
        question = PeerQuestion(
            ids.new_token(), wanted, settings.hops, settings.seconds, (), everywhere
        )
        self._remember(question)
        return self._forward(question)

    def answer(
        self, question: PeerQuestion, search: Callable[[PeerQuery], PeerReply]
    ) -> PeerReplies:
        """Answer with what `search` finds in public here, and with what the nodes beyond have."""
        start, settings = time.monotonic(), self.settings
        question = replace(question, hops=min(question.hops, settings.hops))
        if (settings.name and settings.name in question.visited) or not self._remember(question):
            return PeerReplies([], [])
        own = sanitise_replies(PeerReplies([replace(search(question.wanted), node=self.name)], []))
        if question.hops < 1 or (own.has_records and not question.everywhere):
            return own
        left = min(question.seconds, settings.seconds) - (time.monotonic() - start)
        return merge_replies([own, self._forward(replace(question, seconds=left))])

    def _remember(self, question: PeerQuestion) -> bool:
        """Note a question, and return whether to answer it.

        That is so if it is new, or comes by a shorter way than before and so may go further.
        """
        with self._lock:
            if self._seen.get(question.id, -1) >= question.hops:
                return False
            self._seen[question.id] = question.hops
            if len(self._seen) > REMEMBERED:
                self._seen.popitem(last=False)
            return True

    def _forward(self, question: PeerQuestion) -> PeerReplies:
        unasked = {
            name: address
            for name, address in self.settings.neighbours.items()
            if name not in question.visited
        }
        if question.seconds < _LEAST_SECONDS:
            return merge_replies(_no_reply(name, "no time was left to ask it") for name in unasked)
        if not self._slots.acquire(blocking=False):
            return merge_replies(
                _no_reply(name, f"{self.name} was too busy to ask it") for name in unasked
            )
        try:
            onward = replace(question, visited=(self.name, *question.visited))
            return merge_replies(_ask_all(unasked, onward), but=self.name)
        finally:
            self._slots.release()
