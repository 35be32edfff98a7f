"""Query a dataset in batches, and remember its answers."""

from collections.abc import Iterable, Sequence

from preserve.linking.datasets.dataset import Dataset, DatasetEntry, NameQuery
from preserve.linking.datasets.local import LocalDataset

_MOST_REMEMBERED = 20_000


class LookupCache:
    """A dataset's answers. One that `is_local` is asked at any time, a service only by `fetch`."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._found: dict[NameQuery, Sequence[DatasetEntry] | None] = {}
        self.is_local = isinstance(dataset, LocalDataset)

    def fetch(self, lookups: Iterable[NameQuery]) -> None:
        self._found = {lookup: found for lookup, found in self._found.items() if found is not None}
        self._make_room()
        if new := [lookup for lookup in dict.fromkeys(lookups) if lookup not in self._found]:
            self._found.update(zip(new, self._dataset.look_up(new), strict=True))

    def has_failed(self, lookups: Iterable[NameQuery]) -> bool:
        return any(self._found[lookup] is None for lookup in lookups)

    def find(self, lookup: NameQuery) -> Sequence[DatasetEntry]:
        if lookup not in self._found and self.is_local:
            self._make_room()
            (self._found[lookup],) = self._dataset.look_up([lookup])
        return self._found.get(lookup) or ()

    def lookalikes(self, name: str, entry: DatasetEntry) -> int:
        return (
            self._dataset.lookalikes(name, entry) if isinstance(self._dataset, LocalDataset) else 0
        )

    def _make_room(self) -> None:
        if len(self._found) > _MOST_REMEMBERED:
            self._found.clear()
