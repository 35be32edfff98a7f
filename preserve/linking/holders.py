"""Which records hold each value. The archive is read once for all rules, and only if need be."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from preserve.index.lookups import Lookups
from preserve.linking.records import Records
from preserve.model.link_rules import LinkRule


class Holders:
    """For the values of `terms`."""

    def __init__(self, lookups: Lookups, terms: Iterable[str]) -> None:
        self._lookups = lookups
        self._terms = frozenset(terms)

    def of(self, rule: LinkRule) -> Iterator[tuple[str, str, list[str]]]:
        """Each term and text that a rule applies to, with the ids of the records that have it."""
        for term in dict.fromkeys(rule.terms):
            items, harvested = (
                self._held[kind, term] if rule.records in ("both", kind) else {}
                for kind in ("items", "harvested")
            )
            for text in items | harvested:
                yield term, text, items.get(text, []) + harvested.get(text, [])

    @cached_property
    def _held(self) -> dict[tuple[str, str], dict[str, list[str]]]:
        held: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
        for id_, kind, terms in Records(self._lookups).all():
            for term in self._terms.intersection(terms):
                texts = held[kind, term]
                for text in {one.text for one in terms[term]}:
                    texts.setdefault(text, []).append(id_)
        return held
