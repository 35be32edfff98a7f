"""Asks a matcher as linking does: first for the context, then for the answer."""

from typing import get_args

from preserve.config.configuration import Configuration
from preserve.config.sections import DatasetSettings
from preserve.linking.datasets.registry import open_dataset
from preserve.linking.matching.matcher import DatasetMatcher
from preserve.linking.matching.scores import ValueInContext
from preserve.model.dictionary import LinkRule, MatchKind
from preserve.model.values import Wording

EVERY_KIND = get_args(MatchKind)


def open_file(kind, file, rule=None, **settings):
    configuration = Configuration(datasets={"test": DatasetSettings(kind, str(file), **settings)})
    return open_dataset("test", configuration, rule or LinkRule(()))


def matcher_of(kind, file, **settings):
    rule = LinkRule(("spatial",), "test", **{"trust": EVERY_KIND} | settings)
    return DatasetMatcher(rule, open_file(kind, file, rule))


def context_of(matcher, value, **terms):
    return matcher.context(value, {term: list(map(Wording, terms[term])) for term in terms})


def ask(matcher, value, **terms):
    return matcher.answer([ValueInContext(value, context_of(matcher, value, **terms))])[0]


def verdict(candidates):
    """The end of the accepted IRI, or the list of those for review."""
    names = [candidate.target.iri.rstrip("/").rpartition("/")[2] for candidate in candidates]
    return names[0] if candidates and candidates[0].accepted else names
