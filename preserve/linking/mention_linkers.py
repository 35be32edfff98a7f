"""Link the names inside longer values. Prose gives little evidence, so most go to review."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from msgspec.structs import replace

from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.linking.dataset_linker import CachedMatcher, DatasetLinker
from preserve.linking.datasets.dataset import Dataset
from preserve.linking.heading_linker import HEADINGS_DATASET
from preserve.linking.headings import SharedHeading, build_headings
from preserve.linking.linker import MatchBuilder, ValueLinks
from preserve.linking.matching.keys import name_key, text_key
from preserve.linking.matching.scores import Candidate, ValueInContext
from preserve.linking.mentions.finder import NAME_RULE, NAME_TERMS, MentionFinder, reading_of
from preserve.linking.mentions.mention import Mention
from preserve.linking.records import LinkableRecord, LinkableRecords, ValueIndex
from preserve.model.dictionary import LinkRule, Reading
from preserve.model.values import Wording

_CATALOGUED_IN = {"place": ("spatial", "coverage"), "name": tuple(NAME_TERMS)}
_MOST_CANDIDATES = 3


class DatasetMentionLinker(DatasetLinker):
    """Links names in texts to a dataset. It accepts only those that also catalogue the record."""

    def __init__(self, name: str, rule: LinkRule, finder: MentionFinder, dataset: Dataset) -> None:
        super().__init__(name, rule, dataset, finder.basis)
        self._finder = finder
        readings: tuple[Reading, ...] = ("place", "name")
        self._matchers = {
            reading: CachedMatcher(replace(rule, read_as=reading), dataset) for reading in readings
        }

    def answer(self, records: Sequence[LinkableRecord]) -> list[list[ValueLinks]]:
        asked = [
            list(self._questions(record, found))
            for record, found in zip(records, self._finder.find(records), strict=True)
        ]
        distinct = dict.fromkeys(query for questions in asked for query in questions)
        known = {
            reading: matcher.ask(query[2] for query in distinct if reading_of(query[1]) == reading)
            for reading, matcher in self._matchers.items()
        }
        answers = {
            query: self._answer(*query, known[reading_of(query[1])][query[2]]) for query in distinct
        }
        return [[answers[query] for query in questions] for questions in asked]

    def _questions(
        self, record: LinkableRecord, found: Sequence[tuple[str, Mention]]
    ) -> Iterator[tuple[str, Mention, ValueInContext, str]]:
        """Yield what to match for each name, with the value that catalogues it, if any."""
        if not found:
            return
        # "Paris, Texas" is two names, and each tells about the other.
        places = [Wording(name.text) for _, name in found if name.kind == "place"]
        terms = {**record.terms, "spatial": [*record.terms.get("spatial", ()), *places]}
        for term, mention in found:
            reading = reading_of(mention)
            context = self._matchers[reading].context(mention.text, terms)
            own = (
                value.text for at in _CATALOGUED_IN[reading] for value in record.terms.get(at, ())
            )
            same = next(
                (text for text in own if name_key(text, dates=False) == name_key(mention.text)), ""
            )
            yield term, mention, ValueInContext(mention.text, context), same

    def _answer(
        self,
        term: str,
        mention: Mention,
        question: ValueInContext,
        same: str,
        found: list[Candidate] | None,
    ) -> ValueLinks:
        why = (
            "The record is also catalogued under this name." if same else "Only the text names it."
        )
        explained = found and [
            replace(
                candidate,
                evidence=(*candidate.evidence, self._finder.evidence(mention), why),
                accepted=candidate.accepted and bool(same),
            )
            for candidate in found[: 1 if found[0].accepted else _MOST_CANDIDATES]
        ]
        context = tuple(dict.fromkeys(filter(None, (*question.context, same))))
        return self._builder.answer(term, mention.text, context, explained)


class HeadingMentionLinker:
    """Proposes the heading of another record's creator, contributor or publisher."""

    dataset = HEADINGS_DATASET
    failure, is_ready = "", True

    def __init__(
        self, name: str, rule: LinkRule, finder: MentionFinder, lookups: Lookups, values: ValueIndex
    ) -> None:
        self.basis = HEADINGS_DATASET, finder.basis
        self._name, self._rule, self._finder = name, rule, finder
        self._lookups, self._values = lookups, values
        self._builder = MatchBuilder(name, rule, HEADINGS_DATASET)

    def also_affected(self, changed: set[str]) -> set[str]:
        """Return the records that may mention a new name, or that mention one that has gone."""

        affected = {
            subject
            for subject, value, target in LinkLookups(self._lookups).links_in_review(self._name)
            if target not in (heading.target.iri for heading in self._named(value))
        }
        new: dict[str, list[set[str]]] = {}
        for key, headings in self._by_key.items():
            if any(changed.issuperset(ids) for heading in headings for _, _, ids in heading.held):
                new.setdefault(max(key.split(), key=len), []).append(set(key.split()))
        for record in LinkableRecords(self._lookups).read() if new else ():
            for _, text in record.values(self._rule):
                words = set(text_key(text).split())
                if any(name <= words for word in words & new.keys() for name in new[word]):
                    affected.add(record.id)
        return affected

    def answer(self, records: Sequence[LinkableRecord]) -> list[list[ValueLinks]]:
        return [
            [
                self._answer(term, mention)
                for term, mention in found
                if not _is_named_by(record, mention)
            ]
            for record, found in zip(records, self._finder.find(records), strict=True)
        ]

    def _answer(self, term: str, mention: Mention) -> ValueLinks:
        evidence = self._finder.evidence(mention), "It is the heading's name."
        found = [
            Candidate(heading.target, 1, evidence, False) for heading in self._named(mention.text)
        ]
        return self._builder.answer(term, mention.text, (), found)

    def _named(self, text: str) -> Iterable[SharedHeading]:
        return self._by_key.get(name_key(text, dates=False), ())

    @cached_property
    def _by_key(self) -> dict[str, list[SharedHeading]]:
        by_key: dict[str, list[SharedHeading]] = {}
        for heading in build_headings(NAME_RULE, self._values.of(NAME_RULE)):
            by_key.setdefault(heading.form.key, []).append(heading)
        return by_key


def _is_named_by(record: LinkableRecord, mention: Mention) -> bool:
    """Whether the name is the record's own creator or the like, which is linked already."""
    key = name_key(mention.text, dates=False)
    return any(name_key(text, dates=False) == key for _, text in record.values(NAME_RULE))
