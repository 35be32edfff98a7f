"""One node: what it passes on, how far, and how it keeps a question from going round."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable

from msgspec.structs import replace

from preserve.actions.settings.peers import PeerSettings
from preserve.exchange.peers.neighbours import ask_all, silence
from preserve.exchange.peers.replies import bounded, joined
from preserve.model import ids
from preserve.model.peers import UNNAMED, Question, Replies, Reply, Wanted

MOST_AT_ONCE = 12  # each keeps one of the server's 40 threads waiting
REMEMBERED = 10_000
_LEAST_SECONDS = 0.05


class Node:
    """It may be shared between threads."""

    def __init__(self, settings: PeerSettings) -> None:
        self.settings = settings
        self.name = settings.name or UNNAMED
        self._places = threading.BoundedSemaphore(MOST_AT_ONCE)
        self._met: OrderedDict[str, int] = OrderedDict()
        self._lock = threading.Lock()

    @property
    def has_neighbours(self) -> bool:
        return bool(self.settings.neighbours)

    def ask(self, wanted: Wanted, everywhere: bool) -> Replies:
        """What the others have."""
        settings = self.settings
        question = Question(
            ids.new_token(), wanted, settings.hops, settings.seconds, (), everywhere
        )
        self._meet(question)
        return self._forward(question)

    def answer(self, question: Question, look: Callable[[Wanted], Reply]) -> Replies:
        """What this node has in public, which `look` finds, and what those beyond it have."""
        start, settings = time.monotonic(), self.settings
        question = replace(question, hops=min(question.hops, settings.hops))
        if (settings.name and settings.name in question.visited) or not self._meet(question):
            return Replies([], [])
        own = bounded(Replies([replace(look(question.wanted), node=self.name)], []))
        if question.hops < 1 or (own.has_records and not question.everywhere):
            return own
        left = min(question.seconds, settings.seconds) - (time.monotonic() - start)
        return joined([own, self._forward(replace(question, seconds=left))])

    def _meet(self, question: Question) -> bool:
        """Whether it is new, or comes by a shorter way than before and so may go further."""
        with self._lock:
            if self._met.get(question.id, -1) >= question.hops:
                return False
            self._met[question.id] = question.hops
            if len(self._met) > REMEMBERED:
                self._met.popitem(last=False)
            return True

    def _forward(self, question: Question) -> Replies:
        unasked = {
            name: address
            for name, address in self.settings.neighbours.items()
            if name not in question.visited
        }
        if question.seconds < _LEAST_SECONDS:
            return joined(silence(name, "no time was left to ask it") for name in unasked)
        if not self._places.acquire(blocking=False):
            return joined(silence(name, f"{self.name} was too busy to ask it") for name in unasked)
        try:
            onward = replace(question, visited=(self.name, *question.visited))
            return joined(ask_all(unasked, onward), but=self.name)
        finally:
            self._places.release()
