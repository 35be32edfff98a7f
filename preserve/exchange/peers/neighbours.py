"""Put a question to neighbours, all at once, and wait no longer than it allows."""

import threading
import time
from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from preserve.actions.outgoing.client import Remote, RemoteError
from preserve.exchange.peers.replies import bounded
from preserve.model.errors import InputError
from preserve.model.peers import MOST_NODES, UNNAMED, Question, Replies, Silence

MOST_BYTES = 2_000_000
SHARE = 0.75  # of the time that is left: a neighbour must give up on others before we do on it

_decode = msgspec.json.Decoder(Replies).decode


def ask_all(neighbours: dict[str, str], question: Question) -> list[Replies]:
    """Each is told that the others have been asked, so that none asks them again."""
    late = f"it did not answer within {round(question.seconds, 1):g} seconds"
    found = {name: silence(name, late) for name in neighbours}

    def asking(name: str) -> Callable[[], None]:
        visited = (*question.visited, *(other for other in neighbours if other != name))
        own = replace(question, visited=visited[:MOST_NODES])
        return lambda: found.update({name: _ask(name, neighbours[name], own)})

    deadline = time.monotonic() + question.seconds
    # Daemons, since nothing can interrupt the look-up of a host's name.
    threads = [threading.Thread(target=asking(name), daemon=True) for name in neighbours]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))
    return list(found.values())


def silence(name: str, reason: str) -> Replies:
    return Replies([], [Silence(name, reason)])


def _ask(name: str, address: str, question: Question) -> Replies:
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
        remote = Remote(address, seconds=question.seconds, most_bytes=MOST_BYTES, retries=0)
        body = remote.get(query, path="api/peers", headers={"Accept": "application/json"}).body
        replies = _decode(body)
    except RemoteError as error:
        return silence(name, error.reason)
    except InputError:
        return silence(name, "its address in the configuration is not a web address")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return silence(name, "its answer is not that of a peer")
    answered = [
        replace(one, node=name, via="") if one.node in (name, UNNAMED) else replace(one, via=name)
        for one in replies.answered
    ]
    return bounded(replace(replies, answered=answered))
