"""The rules of a run: which are in force, which can work here, and what each has yet to see."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import msgspec

from preserve.actions.configuration import read_configuration
from preserve.actions.pool import Workers
from preserve.describe.dictionary import link_rules
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.linking.answers import Linker
from preserve.linking.datasets.opening import open_dataset
from preserve.linking.external import ExternalLinker
from preserve.linking.finder import NAMED_IN, Finder
from preserve.linking.holders import Holders
from preserve.linking.in_text import DatasetMentions, HeadingMentions
from preserve.linking.internal import InternalLinker
from preserve.linking.lookahead import Lookahead
from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.model.findings import Finding, Level
from preserve.model.link_rules import INTERNAL, LinkRule
from preserve.model.text import suggest


class Working(NamedTuple):
    """A rule with its dataset open. `basis` changes with all that would change its answers."""

    name: str
    linker: Linker
    basis: str
    is_public_only: bool = False


def rules_in_force(lookups: Lookups) -> dict[str, LinkRule]:
    """Those that are switched off too."""
    dictionary = lookups.dictionary()
    return link_rules(dictionary.rules if dictionary else None)


def chosen_rules(rules: Mapping[str, LinkRule], names: Sequence[str]) -> dict[str, LinkRule]:
    """The named ones, or else all that are switched on."""
    for name in names:
        if name not in rules:
            raise UsageError(f'The dictionary has no link rule "{name}". {suggest(name, rules)}')
        if not rules[name].enabled:
            raise UsageError(
                f'The link rule "{name}" is switched off. Give [links.{name}] "enabled = true" in '
                "the dictionary, and run 'preserve schema apply'."
            )
    return {name: rule for name, rule in rules.items() if rule.enabled and name in (names or rules)}


@contextmanager
def open_rules(
    catalogue: Catalogue, chosen: Mapping[str, LinkRule], by_name: bool
) -> Iterator[tuple[list[Working], list[Finding]]]:
    """With a finding for each that cannot work here: an error if it was asked for `by_name`."""
    configuration = read_configuration()
    compared = (rule.terms for rule in chosen.values() if not rule.in_text)
    holders = Holders(catalogue, {*NAMED_IN, *(term for terms in compared for term in terms)})
    inherited = Inheritance(catalogue).terms

    def open_linker(name: str, rule: LinkRule) -> Linker:
        if rule.dataset == INTERNAL and not rule.in_text:
            return InternalLinker(name, rule, catalogue, holders)
        model = configuration.linking.names_model
        if rule.dataset == INTERNAL:
            return HeadingMentions(name, rule, Finder(rule, holders, model), catalogue, holders)
        dataset = open_dataset(rule.dataset, configuration, rule, catalogue.cache_folder)
        opened.callback(dataset.close)
        if rule.in_text:
            return DatasetMentions(name, rule, Finder(rule, holders, model, dataset), dataset)
        return ExternalLinker(name, rule, dataset, Lookahead(rule, holders, workers))

    working, findings = [], []
    with ExitStack() as opened, Workers(1) as workers:
        for name, rule in chosen.items():
            try:
                linker = open_linker(name, rule)
            except (NotFoundError, InputError) as error:
                level: Level = "error" if by_name or isinstance(error, InputError) else "warning"
                findings.append(Finding("rule-skipped", name, str(error), level))
            else:
                settings = configuration.datasets.get(rule.dataset)
                is_public_only = bool(settings and settings.is_public_only)
                parts = msgspec.structs.asdict(rule), linker.basis, inherited, is_public_only
                basis = hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:32]
                working.append(Working(name, linker, basis, is_public_only))
        yield working, findings
