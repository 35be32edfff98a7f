"""Check the rules for linking."""

import re
from collections.abc import Iterator

from preserve.describe.dictionary.places import Keys, Mistake
from preserve.model.dictionary import Dictionary
from preserve.model.link_rules import GEONAMES, INTERNAL, LinkRule
from preserve.model.text import suggest

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_NAME_RULE = "is up to 40 letters, digits, hyphens and underscores."
_RANKS = ("continent", "country", "region", "district", "town", "feature")


def linked_terms(rules: Dictionary) -> Iterator[tuple[Keys, str]]:
    """Each term that a rule links, and where."""
    for name, rule in rules.links.items():
        yield from ((("links", name, "terms"), term) for term in rule.terms)


def check_link_rules(rules: Dictionary) -> Iterator[Mistake]:
    """The mistakes under `[links]`, but for misspelt terms."""
    for name, rule in rules.links.items():
        keys = ("links", name)
        if not _NAME.fullmatch(name):
            yield Mistake(keys, f"a rule's name {_NAME_RULE}")
        if not rule.terms:
            message = 'name a term, such as ["spatial"]. To switch a rule off: enabled = false.'
            yield Mistake((*keys, "terms"), message)
        yield from _check_thresholds(rule, keys)
        yield from _check_dataset(rule, keys)


def _check_thresholds(rule: LinkRule, keys: Keys) -> Iterator[Mistake]:
    wrong = [setting for setting in ("accept", "review") if not 0 < getattr(rule, setting) <= 1]
    for setting in wrong:
        yield Mistake((*keys, setting), "this must be above 0 and at most 1, such as 0.9.")
    if not wrong and rule.review > rule.accept:
        # Either may be the one that was written.
        message = f'"review" ({rule.review:g}) must not be above "accept" ({rule.accept:g}).'
        yield Mistake(keys, message)


def _check_dataset(rule: LinkRule, keys: Keys) -> Iterator[Mistake]:
    if not _NAME.fullmatch(rule.dataset):
        message = (
            f"a dataset's name {_NAME_RULE} Its file or address belongs under [datasets.NAME] "
            "in this machine's configuration."
        )
        yield Mistake((*keys, "dataset"), message)
    elif rule.dataset == GEONAMES and rule.target_type not in ("", *_RANKS):
        message = f"GeoNames has no such type. {suggest(rule.target_type, _RANKS)}"
        yield Mistake((*keys, "target_type"), message)
    elif rule.dataset == INTERNAL:
        for setting in ("target_type", "target_property", "within"):
            if getattr(rule, setting):
                message = (
                    'an internal rule compares its own "terms". Remove this, or name a dataset.'
                )
                yield Mistake((*keys, setting), message)
        if rule.in_text and rule.read_as != "name":
            message = 'an internal rule finds only names in text. Give it  read_as = "name".'
            yield Mistake((*keys, "in_text"), message)
