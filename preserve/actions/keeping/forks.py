"""Undo a divergence in which one side has nothing but audits and the like.

A backup comes to that if it is audited while nothing shows that it is behind.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from preserve.actions.keeping.copies import estrangement
from preserve.actions.keeping.faults import Fault
from preserve.actions.keeping.mending import Mender
from preserve.actions.keeping.salvage import Salvage
from preserve.log.entries import RECEIPT, Committed, Head, entry_name
from preserve.log.known import recall, remember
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
        if all(committed.entry.is_bookkeeping for committed in their_tail):
            yield other.storage, their_tail
        elif all(committed.entry.is_bookkeeping for committed in log[fork:]):
            yield salvage.storage, log[fork:]
            return  # the others are judged against the log as it then is


def give_up(storage: Storage, tail: list[Committed], mender: Mender) -> None:
    """Set entries aside with their packages, last first, so that the log is whole at every step."""
    known = recall(tail[0].entry.archive)
    if known and known.head in [committed.head for committed in tail]:
        remember(replace(known, head=Head(tail[0].entry.number - 1, tail[0].entry.previous)))
    for committed in reversed(tail):
        (package,) = committed.entry.receipts
        files = (f"{package}/{name}" for name in storage.files_below(package))
        for name in (package + RECEIPT, entry_name(committed.entry.number), *files):
            if storage.size(name) is not None:
                mender.mend(Fault("unexpected", name))
        storage.delete(package)
