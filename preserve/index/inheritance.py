"""What items take from the folders above them."""

from functools import lru_cache

from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.changes import Restriction
from preserve.model.values import Terms, in_force


class Inheritance:
    """The inherited values and restrictions of one moment. It remembers the folders it has met."""

    def __init__(self, lookups: Lookups, terms: tuple[str, ...] | None = None) -> None:
        self._lookups = lookups
        if terms is None:
            dictionary = lookups.dictionary()
            terms = dictionary.rules.terms.inherited if dictionary else ()
        self.terms = terms
        self._passed_down = lru_cache(maxsize=4096)(self._collect)

    def values(self, path: str, own: Terms) -> dict[str, tuple[str, Terms]]:
        """For each inherited term that is not among its own: the nearest folder, and its terms."""
        inherited, _ = self._passed_down(paths.parent(path))
        return {term: found for term, found in inherited.items() if term not in own}

    def in_force(self, path: str, own: Terms) -> Terms:
        """Its own values that are in force, and those that it inherits."""
        terms = in_force(own)
        for term, (_, given) in self.values(path, own).items():
            terms[term] = given[term]
        return terms

    def terms_of(self, subject: str, path: str) -> Terms:
        """All the values in force of what lies at a path."""
        description = self._lookups.description(subject)
        return self.in_force(path, description.terms if description else {})

    def restrictions_on(self, subject: str, path: str) -> tuple[Restriction, ...]:
        """Its own restrictions, and then those of the folders above it."""
        rights = self._lookups.rights(subject)
        return (*(rights.restrictions if rights else ()), *self.restrictions(path))

    def restrictions(self, path: str) -> tuple[Restriction, ...]:
        """The restrictions on all the folders above a path."""
        return self._passed_down(paths.parent(path))[1]

    def _collect(self, path: str) -> tuple[dict[str, tuple[str, Terms]], tuple[Restriction, ...]]:
        inherited: dict[str, tuple[str, Terms]] = {}
        restrictions: tuple[Restriction, ...] = ()
        for above in (path, *paths.ancestors(path)):
            if (folder := self._lookups.folder_at(above)) is None:
                continue
            if description := self._lookups.description(folder.id):
                given = in_force(description.terms)
                for term in given.keys() & self.terms:
                    inherited.setdefault(term, (above, given))
            if rights := self._lookups.rights(folder.id):
                restrictions += rights.restrictions
        return dict(sorted(inherited.items())), restrictions
