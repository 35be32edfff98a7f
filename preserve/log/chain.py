"""Read the log: entries in order, each checked against the one before."""

import itertools
import os
from collections.abc import Iterator

from preserve.log import entries
from preserve.log.entries import Committed, Head, PackageRef
from preserve.log.identity import ARCHIVE_FILE, Identity, read_identity
from preserve.log.known_archives import refuse_if_known
from preserve.model.changes import Change
from preserve.model.errors import DamageError, NotFoundError
from preserve.package.read import read_change
from preserve.storage.overlap import map_requests
from preserve.storage.protocol import Storage, read_whole


class Log:
    view = ""  # names another way to read the same copy, which has indexes of its own

    def __init__(self, storage: Storage, identity: Identity) -> None:
        self.storage = storage
        self.identity = identity

    @classmethod
    def open(cls, storage: Storage) -> "Log":
        """Open the log of an existing archive."""
        identity = read_identity(storage)
        if identity is None and storage.local_folder:
            above = os.path.dirname(storage.local_folder)
            if os.path.isfile(os.path.join(above, ARCHIVE_FILE)):
                raise NotFoundError(
                    f"There is no archive at {storage.location}, but there is one at {above}. "
                    "Name it with --archive or PRESERVE_ARCHIVE."
                )
        if identity is None:
            refuse_if_known(storage)
            raise NotFoundError(
                f"There is no archive at {storage.location}. Name one with --archive or "
                "PRESERVE_ARCHIVE, or start one with 'preserve ingest FOLDER'."
            )
        return cls(storage, identity)

    @property
    def start(self) -> Head:
        """The place before the first entry."""
        return Head(0, self.identity.digest)

    def entry(self, number: int) -> Committed | None:
        """Return one entry, without checking it against the others."""
        name = entries.entry_name(number)
        content = read_whole(self.storage, name)
        return None if content is None else entries.parse_entry(name, content)

    def holds(self, head: Head) -> bool:
        """Return whether this log passes through that place."""
        if head.number == 0:
            return head == self.start
        content = read_whole(self.storage, name := entries.entry_name(head.number))
        if content is None and self.storage.size(name) is not None:
            content = read_whole(self.storage, name)  # another writer has only just added it
        if content is None or entries.digest_of(content) == head.digest:
            return content is not None
        try:
            return entries.parse_entry("", content).head.digest == head.digest
        except DamageError:
            return False

    def after(self, head: Head) -> Iterator[Committed]:
        """Yield the entries that follow a place. Raises DamageError where the chain is broken."""
        numbers = itertools.count(head.number + 1)
        # Mostly there are few or none, so reading ahead begins only after the first few.
        first = map(self.entry, itertools.islice(numbers, 3))
        for committed in itertools.chain(first, map_requests(self.storage, self.entry, numbers)):
            if committed is None:
                return
            entry = committed.entry
            if entry.number != head.number + 1 or entry.previous != head.digest:
                before = entries.entry_name(head.number) if head.number else ARCHIVE_FILE
                raise DamageError(
                    f"{entries.entry_name(head.number + 1)} does not follow from {before}: "
                    "one of them has been altered."
                )
            yield committed
            head = committed.head

    def numbers(self) -> list[int]:
        """Return the numbers of the entries that are there, in order."""
        found = (entries.entry_number(child.name) for child in self.storage.children(entries.LOG))
        return sorted(number for number in found if number is not None)

    def last_number(self) -> int:
        """Find the end of an unbroken log by halving, which is quicker than listing it."""
        present, absent = 0, 1
        while self.storage.size(entries.entry_name(absent)) is not None:
            present, absent = absent, absent * 2
        while absent - present > 1:
            middle = (present + absent) // 2
            if self.storage.size(entries.entry_name(middle)) is None:
                absent = middle
            else:
                present = middle
        return present

    def trusted_head(self, number: int) -> Head | None:
        """Return the place after an entry, unless that entry is lost or damaged."""
        try:
            committed = self.entry(number)
        except DamageError:
            return None
        is_sound = committed is not None and committed.is_intact and not committed.entry.is_gap
        return committed.head if committed and is_sound else None

    def change(self, package: PackageRef) -> Change:
        """Return the change that a committed package records. Raises DamageError."""
        return read_change(self.storage, package.name, package.digest)
