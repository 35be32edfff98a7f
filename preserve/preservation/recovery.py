"""The archive as all its copies together know it, however damaged each is."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import cache, cached_property

from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.log.chain import Log
from preserve.log.entries import PROMOTE, Committed, Head, PackageRef
from preserve.log.ledger import Successions
from preserve.log.location import LOCATION_FILE, Location
from preserve.log.reconcile import LogCopy, ReconciledLog, reconcile
from preserve.model import ids, paths
from preserve.model.changes import Change, Copy
from preserve.model.errors import DamageError
from preserve.model.findings import Finding
from preserve.preservation.copies import (
    ConnectedCopy,
    connect_copies,
    known_copies,
    read_intact_location,
)
from preserve.preservation.file_sources import FileSources
from preserve.storage.protocol import Storage


class Recovery:
    """One copy, the true log, and the other copies that can be reached.

    `lenders` are places to read from that are not known as copies. With `alone`, none is reached.
    """

    def __init__(
        self, storage: Storage, lenders: Sequence[Storage] = (), alone: bool = False
    ) -> None:
        self.storage = storage
        self.own = LogCopy(storage)
        self._lenders = [LogCopy(one) for one in lenders]
        self.others: list[ConnectedCopy] = []
        self.absent: dict[str, str] = {}
        self.is_superseded = False
        self._settle()
        if not alone:
            wanted = (one for one in self.copies if not self._is_this(one))
            self.others, self.absent = connect_copies(wanted, self.log.identity.id)
        if self.others:
            self._settle()

    @cached_property
    def location(self) -> Location | None:
        """What location.toml says, or should. None where nothing shows which copy this is."""
        if found := read_intact_location(self.storage):
            return found
        for copy in self.copies:
            if self._is_this(copy):
                return Location(copy.id, copy.role, tuple(self.copies))
        return None if self.copies else Location(ids.new_urn(), "primary")

    @property
    def is_primary(self) -> bool:
        """Whether this copy is the primary by its own account."""
        return self.location is not None and self.location.role == "primary"

    def packages(self, last: int | None = None) -> list[PackageRef]:
        """Those that count in a copy whose log ends at this entry, unless since purged or lost."""
        log = self.log.entries[:last]
        then, now = Successions(log), self.successions
        packages = (then.in_force(one) for entry in log for one in entry.entry.packages)
        gone = now.replaced.keys() | now.written_off
        return [package for package in packages if package.name not in gone]

    @contextlib.contextmanager
    def catalogue(self) -> Iterator[Catalogue]:
        """An index of the true log, apart from that of the damaged one."""
        with open_catalogue(_RecoveredLog(self.storage, self.log, self.sources)) as catalogue:
            yield catalogue

    def _settle(self) -> None:
        others = [*(one.witnesses for one in self.others), *self._lenders]
        # A promoted copy has a history of its own, which a primary must not take for its own end.
        location = read_intact_location(self.storage)
        is_primary = location is None or location.role == "primary"
        ahead = [one.witnesses for one in self.others if not (one.is_primary and is_primary)]
        self.log = reconcile(self.own, others, [*ahead, *self._lenders])
        if is_primary and self.others:
            self._stop_at_promotion()
        self.successions = Successions(self.log.entries)
        storages = [self.storage, *(one.storage for one in others)]
        self.sources = FileSources(lambda: storages, self.successions)
        self.copies = known_copies(self.storage, self.log.entries, self.sources.change)

    def _stop_at_promotion(self) -> None:
        """Another replica may have followed the promoted copy, and so have its history too."""
        last = max(self.own.numbers[-1:] + list(self.own.receipts), default=0)
        for place, committed in enumerate(self.log.entries[last:], last):
            if any(package.kind == PROMOTE for package in committed.entry.packages):
                self.is_superseded = True
                del self.log.entries[place:]
                return

    def _is_this(self, copy: Copy) -> bool:
        if location := read_intact_location(self.storage):
            return copy.id == location.id
        head = (self.own.content(LOCATION_FILE) or b"").partition(b"\n")[0]
        return copy.id.encode() in head or copy.location == paths.from_os(self.storage.location)


class _RecoveredLog(Log):
    view = "-salvaged"

    def __init__(self, storage: Storage, log: ReconciledLog, sources: FileSources) -> None:
        super().__init__(storage, log.identity)
        self._entries = log.entries
        self._sources = sources

    def entry(self, number: int) -> Committed | None:
        return self._entries[number - 1] if 0 < number <= len(self._entries) else None

    def holds(self, head: Head) -> bool:
        found = self.entry(head.number)
        return head.digest == (found.head if found else self.start).digest

    def change(self, package: PackageRef) -> Change:
        return self._sources.change(package)


def sources_for(catalogue: Catalogue) -> FileSources:
    """This copy first. The others are looked for only when it has failed."""
    log, known = catalogue.log, catalogue.copies()

    @cache
    def others() -> list[Storage]:
        this = read_intact_location(log.storage)
        wanted = (one for one in known if not this or one.id != this.id)
        return [one.storage for one in connect_copies(wanted, log.identity.id)[0]]

    def copies() -> Iterator[Storage]:
        yield log.storage
        yield from others()

    return FileSources(copies, catalogue.successions())


@contextlib.contextmanager
def open_recovered_catalogue(storage: Storage) -> Iterator[tuple[Catalogue, list[Finding]]]:
    """The catalogue or, where damage leaves that short, one made from receipts and replicas too.

    The findings are of the damage that this has got round.
    """
    with contextlib.ExitStack() as held:
        try:
            catalogue = held.enter_context(open_catalogue(Log.open(storage)))
            damage = catalogue.damage()
        except DamageError as error:
            damage = [Finding("log-damaged", "", str(error), "error")]
        if damage:
            catalogue = held.enter_context(Recovery(storage).catalogue())
        left = {finding.path for finding in catalogue.damage()}
        catalogue.begin_snapshot()
        message = "This is damaged, and was read from elsewhere. Run 'preserve repair'."
        yield (
            catalogue,
            [
                Finding("read-elsewhere", one.path, message)
                for one in damage
                if one.path not in left
            ],
        )
