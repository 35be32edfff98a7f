"""The records that rules look at: items and harvested records, with their values in force."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import msgspec
from msgspec import Struct

from preserve.describe.companions import is_metadata_file
from preserve.index import scans
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.model.dictionary import LinkRule
from preserve.model.links import HasText
from preserve.model.values import Terms, Wording


class LinkableRecord(NamedTuple):
    """An item or a harvested record. One that has gone has no terms."""

    id: str
    kind: Literal["items", "harvested"]
    terms: Mapping[str, Sequence[HasText]]

    def values(self, rule: LinkRule) -> list[tuple[str, str]]:
        """Return each term and text that a rule applies to, once."""
        if rule.records not in ("both", self.kind):
            return []
        pairs = ((term, value.text) for term in rule.terms for value in self.terms.get(term, ()))
        return list(dict.fromkeys(pairs))

    def says(self, text: str, in_text: bool) -> bool:
        """Whether this is one of its values, or `in_text`, a part of one."""
        texts = (value.text for values in self.terms.values() for value in values)
        return any(text in whole for whole in texts) if in_text else text in texts


class _DescribedTerms(Struct):
    terms: Terms = {}


class _HarvestedTerms(Struct):
    """A harvested record without its XML, which is most of it."""

    terms: dict[str, tuple[Wording, ...]] = {}


_decode_description = msgspec.json.Decoder(_DescribedTerms).decode
_decode_harvested = msgspec.json.Decoder(_HarvestedTerms).decode


class LinkableRecords:
    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._inheritance = Inheritance(lookups)

    def by_ids(self, ids: Sequence[str]) -> list[LinkableRecord]:
        found = {record.id: record for record in self.read(ids)}
        return [found.get(id_) or LinkableRecord(id_, "items", {}) for id_ in ids]

    def read(self, ids: Collection[str] | None = None) -> Iterator[LinkableRecord]:
        for id_, path, record in scans.item_descriptions(self._lookups, ids):
            if not is_metadata_file(path):
                own = _decode_description(record).terms if record else {}
                yield LinkableRecord(id_, "items", self._inheritance.in_force(path, own))
        for id_, record in scans.harvested_descriptions(self._lookups, ids):
            yield LinkableRecord(id_, "harvested", _decode_harvested(record).terms)


class ValueIndex:
    """Says which records hold each value of `terms`, reading the archive at most once."""

    def __init__(self, lookups: Lookups, terms: Iterable[str]) -> None:
        self._lookups = lookups
        self._terms = frozenset(terms)

    def of(self, rule: LinkRule) -> Iterator[tuple[str, str, list[str]]]:
        """Yield each term and text that a rule applies to, with the ids of its records."""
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
        for id_, kind, terms in LinkableRecords(self._lookups).read():
            for term in self._terms.intersection(terms):
                texts = held[kind, term]
                for text in {value.text for value in terms[term]}:
                    texts.setdefault(text, []).append(id_)
        return held
