"""The interface of a dataset, whether it is a file or a service."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from msgspec import Struct

from preserve.model.links import LinkTarget, TargetKind
from preserve.model.software import Software
from preserve.model.values import Wording

MOST_LABELS = 40
# What is of several kinds is taken for the first.
KINDS_IN_ORDER: tuple[TargetKind, ...] = ("person", "organisation", "place", "concept")


class DatasetEntry(Struct, frozen=True, omit_defaults=True, array_like=True, gc=False):
    """Something that a dataset describes.

    `labels` are its names by language, and go into links. `aliases` are further names, which are
    only compared. `note` tells it from its namesakes. `born` and `died` are years. Where
    a rule names a target property, `compared` may hold its values, and then only those count.

    A place lies `within` the regions named, smallest first. `rank` says what sort of place it is:
    "continent", "country", "region", "district", "town" or "feature". `area` is a gazetteer's own
    code for the smallest region that it is or lies in, such as "IT.02".
    """

    iri: str
    label: str
    kind: TargetKind = "thing"
    labels: tuple[Wording, ...] = ()
    aliases: tuple[str, ...] = ()
    note: str = ""
    born: int | None = None
    died: int | None = None
    within: tuple[str, ...] = ()
    latitude: float | None = None
    longitude: float | None = None
    rank: str = ""
    area: str = ""
    population: int = 0
    compared: tuple[str, ...] = ()

    def names(self) -> list[str]:
        """Return the names that values are compared with, the chief one first."""
        if self.compared:
            return list(self.compared)
        return list(
            dict.fromkeys([self.label, *[label.text for label in self.labels], *self.aliases])
        )

    def target(self) -> LinkTarget:
        labels = tuple(dict.fromkeys(self.labels))[:MOST_LABELS]
        return LinkTarget(
            self.iri, self.kind, self.label, self.note, labels, self.latitude, self.longitude
        )


class NameQuery(NamedTuple):
    """A name to find, in the `spellings` that a dataset may have it in, the likeliest first.

    They are without dates and qualifiers: ("Mark Twain", "Twain, Mark"). Where it is `exact`,
    near misses are of no use.
    """

    spellings: tuple[str, ...]
    exact: bool = False


class Dataset(Protocol):
    """A dataset as one rule sees it, with that rule's target type and property applied."""

    @property
    def software(self) -> Software:
        """Its name, and a version that changes when its data does."""

    def look_up(self, lookups: Sequence[NameQuery]) -> Sequence[Sequence[DatasetEntry] | None]:
        """Return for each query the entries that it may mean, unscored and with namesakes.

        None says that the dataset could not be asked this time, so the next run asks again.
        """

    def close(self) -> None: ...
