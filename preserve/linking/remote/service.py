"""What all services share: batches, a pace, a cache, and giving up for this run."""

import time
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeVar

import msgspec

from preserve.actions.outgoing.client import Answer, Remote, RemoteError
from preserve.linking.datasets.dataset import Entry, Lookup
from preserve.linking.remote.answers import Answers
from preserve.model.software import Software
from preserve.model.text import clean

_T = TypeVar("_T")

TOO_LARGE = 413

_MOST_SPELLINGS = 4
_MOST_FAILURES = 3
# Statuses that one name, or the size of the batch, may have caused.
_WORTH_HALVING = (400, TOO_LARGE, 414)

# When each address last answered. Several rules may use one service.
_last_answered: dict[str, float] = {}


class Paced:
    """A service's address, with a pause between any two requests."""

    def __init__(self, remote: Remote, pause: float) -> None:
        self._remote, self._pause = remote, pause

    def ask(self, form: Mapping[str, str] | None, accept: str) -> Answer:
        """POST a form, or with none, GET. Raises RemoteError."""
        remote, headers = self._remote, {"Accept": accept}
        if (last := _last_answered.get(remote.address)) is not None:
            remote.sleep(max(last + self._pause - time.monotonic(), 0))
        try:
            return remote.post(form, headers=headers) if form else remote.get(headers=headers)
        finally:
            _last_answered[remote.address] = time.monotonic()

    def read(self, answer: Answer, shape: type[_T], expected: str) -> _T:
        """An answer's JSON. Raises RemoteError."""
        try:
            return msgspec.json.decode(answer.body, type=shape)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise self.fault(f"its answer is not {expected}") from None

    def fault(self, reason: str, status: int = 0) -> RemoteError:
        message = f"{self._remote.address} cannot be used: {reason}. Check the dataset's settings."
        return RemoteError(message, reason, status)


class Finder(Protocol):
    def find(self, names: Sequence[str]) -> Mapping[str, Sequence[Entry]]:
        """What each name may mean. One that is left out was not answered. Raises RemoteError."""


class Service:
    """A Dataset. `failure` says why the last name that went unanswered did."""

    def __init__(self, software: Software, finder: Finder, answers: Answers, batch: int) -> None:
        self.software = software
        self.failure = ""
        self._finder, self._answers, self._batch = finder, answers, batch
        self._failures = 0

    def look_up(self, lookups: Sequence[Lookup]) -> list[list[Entry] | None]:
        spelt = [list(filter(None, map(clean, one.spellings[:_MOST_SPELLINGS]))) for one in lookups]
        names = dict.fromkeys(name for spellings in spelt for name in spellings)
        found = self._answers.known(names)
        new = [name for name in names if name not in found]
        for start in range(0, len(new), self._batch):
            found |= self._ask(new[start : start + self._batch])
        # A namesake may hide behind the one spelling that was not answered.
        return [
            _merged([found[name] for name in spellings]) if found.keys() >= set(spellings) else None
            for spellings in spelt
        ]

    def _ask(self, names: Sequence[str]) -> dict[str, Sequence[Entry]]:
        if self._failures >= _MOST_FAILURES:
            return {}
        try:
            found = dict(self._finder.find(names))
        except RemoteError as error:
            if error.status in _WORTH_HALVING and (half := len(names) // 2):
                return self._ask(names[:half]) | self._ask(names[half:])
            self.failure = str(error)
            self._failures += 1
            return {}
        self._failures = 0
        if len(found) < len(names):
            self.failure = f"{self.software.name} left some names out of its answer."
        self._answers.keep(found)
        return found

    def close(self) -> None:
        """Nothing is held open between look-ups."""


def _merged(answers: Sequence[Sequence[Entry]]) -> list[Entry]:
    merged: dict[str, Entry] = {}
    for entry in (entry for entries in answers for entry in entries):
        first = merged.setdefault(entry.iri, entry)
        aliases = tuple(dict.fromkeys((*first.aliases, *entry.aliases)))
        merged[entry.iri] = msgspec.structs.replace(first, aliases=aliases)
    return list(merged.values())
