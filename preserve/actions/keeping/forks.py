"""Undo a divergence in which one side has nothing but audits and the like.

That is what a primary put back from a backup comes to, at its first audit or replication.
"""

from collections.abc import Iterator

from preserve.actions.keeping.copies import estrangement
from preserve.actions.keeping.faults import Fault
from preserve.actions.keeping.mending import Mender
from preserve.actions.keeping.salvage import Salvage
from preserve.log.entries import BOOKKEEPING, RECEIPT, Committed, entry_name
from preserve.storage.protocol import Storage


def idle_forks(salvage: Salvage) -> Iterator[tuple[Storage, list[Committed]]]:
    """Each copy that can give way and lose nothing, with the entries that it must give up."""
    log = salvage.log.entries
    for other in salvage.others:
        if estrangement(other, log) != "diverged":
            continue
        theirs = [other.witnesses.entry(number) for number in other.witnesses.numbers]
        fork = next(n for n, (a, b) in enumerate(zip(theirs, log, strict=False)) if a != b)
        their_tail = [one for one in theirs[fork:] if one and one.is_intact]
        if not fork or len(their_tail) < len(theirs) - fork:
            continue
        if all(map(_is_idle, their_tail)):
            yield other.storage, their_tail
        elif all(map(_is_idle, log[fork:])):
            yield salvage.storage, log[fork:]
            return  # the others are judged against the log as it then is


def give_up(storage: Storage, tail: list[Committed], mender: Mender) -> None:
    """Set entries aside with their packages, last first, so that the log is whole at every step."""
    for committed in reversed(tail):
        (package,) = committed.entry.receipts
        files = (f"{package}/{name}" for name in storage.files_below(package))
        for name in (package + RECEIPT, entry_name(committed.entry.number), *files):
            if storage.size(name) is not None:
                mender.mend(Fault("unexpected", name))
        storage.delete(package)


def _is_idle(committed: Committed) -> bool:
    entry = committed.entry
    kinds = [package.kind in BOOKKEEPING for package in entry.packages]
    return kinds == [True] and not entry.features
