"""Which packages count, once purges and losses are allowed for."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from msgspec import Struct

from preserve.log.entries import Committed, PackageRef, Succession


class Ledger(Struct, frozen=True):
    """Which packages count, according to the log up to entry `last`.

    `committed` gives each package that counts the entry that its receipt is a copy of, and
    `replaced` gives each that a purge replaced its last successor.
    """

    last: int
    committed: Mapping[str, int]
    abandoned: Collection[str]
    replaced: Mapping[str, PackageRef]
    written_off: Collection[str]

    @property
    def last_purge(self) -> int:
        """The number of the last entry that replaced a package, or 0."""
        return max((self.committed.get(ref.name, 0) for ref in self.replaced.values()), default=0)


class Successions:
    """Which packages some entries have replaced by a purge, or written off."""

    def __init__(self, entries: Iterable[Committed]) -> None:
        self.replaced: dict[str, Succession] = {}
        self.written_off: set[str] = set()
        self._predecessors: dict[str, str] = {}
        self._purges: dict[str, PackageRef] = {}
        for committed in entries:
            for succession in committed.entry.replaced:
                self.add(succession, committed.entry.packages[0])
            self.written_off.update(committed.entry.written_off)

    def add(self, succession: Succession, purge: PackageRef) -> None:
        """Note one more replacement, and the package of the purge that made it."""
        self._purges[succession.successor] = purge
        self.replaced[succession.package] = succession
        self._predecessors[succession.successor] = succession.package

    def in_force(self, package: PackageRef) -> PackageRef:
        """Return a package's last successor, or the package itself if it has none."""
        for _ in self.replaced:  # and no further, should a forged log go round in a circle
            if (found := self.replaced.get(package.name)) is None:
                break
            package = PackageRef(found.successor, package.kind, found.digest)
        return package

    def purge_of(self, successor: str) -> PackageRef:
        """Return the package with the tombstones of what a successor was made without."""
        return self.in_force(self._purges[successor])

    def last_successors(self) -> dict[str, PackageRef]:
        """Return the last successor of each package that was replaced."""
        return {name: self.in_force(PackageRef(name, "", "")) for name in self.replaced}

    def predecessors(self, name: str) -> Iterator[str]:
        """Yield the packages that this one has replaced, latest first."""
        for _ in self.replaced:
            if not (name := self._predecessors.get(name, "")):
                return
            yield name
