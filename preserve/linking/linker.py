"""The interface of a linker, which applies one link rule, and the links that it proposes."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import msgspec

from preserve.linking.matching.scores import Candidate
from preserve.linking.records import LinkableRecord
from preserve.model.dictionary import LinkRule
from preserve.model.links import LinkMatch, MatchedLink
from preserve.model.software import Software

# Stored ids are made from this, so it can never change.
_NAMESPACE = bytes.fromhex("7d1f3c529b0e4c8aa6d452e0b7c1f938")


class ValueLinks(NamedTuple):
    """The `links` proposed for a value in its context, or None if the dataset did not answer."""

    term: str
    value: str
    context: tuple[str, ...]
    links: tuple[MatchedLink, ...] | None


class Linker(Protocol):
    """Applies one link rule to records. It loads nothing until it is asked."""

    @property
    def basis(self) -> object:
        """Everything that its answers depend on, apart from the rule and the records."""

    @property
    def dataset(self) -> Software: ...

    @property
    def failure(self) -> str:
        """Why some values got no answer."""

    @property
    def is_ready(self) -> bool:
        """False while its dataset has yet to be read into the cache."""

    def also_affected(self, changed: set[str]) -> set[str]:
        """Return the records whose links may be wrong because other records have changed."""

    def answer(self, records: Sequence[LinkableRecord]) -> list[list[ValueLinks]]:
        """Return for each record the links proposed for each of its values."""


class MatchBuilder(NamedTuple):
    name: str
    rule: LinkRule
    dataset: Software

    def answer(
        self, term: str, value: str, context: tuple[str, ...], found: Sequence[Candidate] | None
    ) -> ValueLinks:
        if found is None:
            return ValueLinks(term, value, context, None)
        links = (
            MatchedLink(self._match(term, value, context, candidate), candidate.target)
            for candidate in found
        )
        return ValueLinks(term, value, context, tuple(links))

    def _match(
        self, term: str, value: str, context: tuple[str, ...], found: Candidate
    ) -> LinkMatch:
        target = found.target.iri
        return LinkMatch(
            stable_id("match", self.name, term, value, context, target),
            rule=self.name,
            term=term,
            value=value,
            target=target,
            relation=self.rule.relation,
            state="accepted" if found.accepted else "review",
            score=round(float(found.score), 4),
            dataset=self.dataset,
            evidence=found.evidence,
            context=context,
            in_text=bool(self.rule.in_text),
        )


def stable_id(*parts: object) -> str:
    """Return the same IRI for the same parts, as `uuid.uuid5` does but in a third of the time."""
    sha1 = hashlib.sha1(_NAMESPACE + msgspec.json.encode(parts), usedforsecurity=False).hexdigest()
    variant = "89ab"[int(sha1[16], 16) % 4]
    return f"urn:uuid:{sha1[:8]}-{sha1[8:12]}-5{sha1[13:16]}-{variant}{sha1[17:20]}-{sha1[20:32]}"
