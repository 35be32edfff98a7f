"""Clusters of variant spellings among the values of our own items."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.linking.review.likeness import Form, gather
from preserve.model.curating import Wording
from preserve.model.errors import UsageError
from preserve.model.link_rules import Reading
from preserve.model.review_results import Cluster, ClusterKind, Spelling
from preserve.model.scope import CollectionScope
from preserve.model.text import search_key, suggest
from preserve.model.values import Terms, Value

TERMS: dict[ClusterKind, tuple[str, ...]] = {
    "names": ("creator", "contributor", "publisher", "rightsHolder"),
    "subjects": ("subject",),
    "places": ("spatial", "coverage"),
}
_READ_AS: dict[ClusterKind, Reading] = {"names": "name", "subjects": "subject", "places": "place"}


def terms_of(kind: ClusterKind) -> tuple[str, ...]:
    if kind not in TERMS:
        raise UsageError(f"There are no clusters of {kind}. {suggest(kind, TERMS)}")
    return TERMS[kind]


def clusters(
    lookups: Lookups, scope: CollectionScope, kind: ClusterKind, words: str = ""
) -> list[Cluster]:
    """Those of most items first. All the `words` must be among a cluster's spellings."""
    by_language: dict[str, dict[str, int]] = {}
    for (text, language), count in _counted(lookups, scope, terms_of(kind)).items():
        by_language.setdefault(language, {})[text] = count
    sought = search_key(words).split()
    found = (
        cluster
        for language, counts in by_language.items()
        for cluster in _clustered(kind, language, counts)
        if all(any(w in search_key(one.text) for one in cluster.spellings) for w in sought)
    )
    return sorted(found, key=lambda c: (-sum(s.items for s in c.spellings), c.spellings[0].text))


def described(
    lookups: Lookups, table: str, terms: tuple[str, ...]
) -> Iterator[tuple[str, str, Terms]]:
    """The id, the path and just these terms of every item or folder. The rest is not decoded."""
    some = msgspec.defstruct("Some", [(term, tuple[Value, ...], ()) for term in terms])
    shape: Any = msgspec.defstruct("Described", [("terms", some)])
    decode = msgspec.json.Decoder(shape).decode
    query = f"SELECT id, path, record FROM {table} LEFT JOIN descriptions ON subject = id"
    for id_, path, record in lookups.database.execute(query):
        given = msgspec.structs.astuple(decode(record).terms) if record else ()
        yield id_, path, {term: one for term, one in zip(terms, given, strict=False) if one}


def _counted(lookups: Lookups, scope: CollectionScope, terms: tuple[str, ...]) -> Counter[Wording]:
    inheritance = Inheritance(lookups, tuple(set(terms).intersection(Inheritance(lookups).terms)))
    counts: Counter[Wording] = Counter()
    for _, path, own in described(lookups, "items", terms):
        if scope.covers(path):
            values = inheritance.in_force(path, own).values()
            counts.update({Wording(one.text, one.language) for some in values for one in some})
    return counts


def _clustered(kind: ClusterKind, language: str, counts: Mapping[str, int]) -> Iterator[Cluster]:
    spellings: dict[Form, list[Spelling]] = {}
    for text, count in counts.items():
        if (form := Form.of(text, _READ_AS[kind])).key:
            spellings.setdefault(form, []).append(Spelling(text, count))
    weights = {form: sum(one.items for one in some) for form, some in spellings.items()}
    for forms in gather(weights, _READ_AS[kind]):
        members = [one for form in forms for one in spellings[form]]
        if len(members) > 1:
            members.sort(key=lambda one: (-one.items, -len(one.text), one.text))
            yield Cluster(kind, language, members, len({form.key for form in forms}) > 1)
