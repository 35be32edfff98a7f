"""The link rules of a run: which are in force, which can work here, and which records are due."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property
from typing import NamedTuple

import msgspec

from preserve.config.configuration import read_configuration
from preserve.describe.dictionary import link_rules
from preserve.index.catalogue import Catalogue
from preserve.index.changed_records import changed_since
from preserve.index.clock_check import embargo_day
from preserve.index.inheritance import Inheritance
from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.linking.dataset_linker import Lookahead, ValueLinker
from preserve.linking.datasets.registry import open_dataset
from preserve.linking.heading_linker import HeadingLinker
from preserve.linking.linker import Linker
from preserve.linking.mention_linkers import DatasetMentionLinker, HeadingMentionLinker
from preserve.linking.mentions.finder import NAME_TERMS, MentionFinder
from preserve.linking.records import ValueIndex
from preserve.model.dictionary import INTERNAL, LinkRule
from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.model.findings import Finding, Level
from preserve.model.text import suggest
from preserve.system.process_pool import ProcessPool

RUN_KIND, CHECK_KIND = "link", "link-check"


class ActiveRule(NamedTuple):
    """A rule with its dataset open. `basis` changes with all that would change its answers."""

    name: str
    linker: Linker
    basis: str
    is_public_only: bool = False


def rules_in_force(lookups: Lookups) -> dict[str, LinkRule]:
    """Return the dictionary's link rules by name, even those that are switched off."""
    dictionary = lookups.dictionary()
    return link_rules(dictionary.rules if dictionary else None)


def chosen_rules(rules: Mapping[str, LinkRule], names: Sequence[str]) -> dict[str, LinkRule]:
    """Return the named rules, or else all that are switched on."""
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
) -> Iterator[tuple[list[ActiveRule], list[Finding]]]:
    """Open the rules' datasets, and yield the usable rules and a finding for each of the rest.

    A missing dataset is a warning, or an error if its rule was asked for `by_name`.
    """
    configuration = read_configuration()
    compared = (rule.terms for rule in chosen.values() if not rule.in_text)
    values = ValueIndex(catalogue, {*NAME_TERMS, *(term for terms in compared for term in terms)})
    inherited = Inheritance(catalogue).terms

    def open_linker(name: str, rule: LinkRule) -> Linker:
        dataset = None
        if rule.dataset != INTERNAL:
            dataset = open_dataset(rule.dataset, configuration, rule, catalogue.cache_folder)
            opened.callback(dataset.close)
        if rule.in_text:
            finder = MentionFinder(rule, values, configuration.linking.names_model, dataset)
            if dataset:
                return DatasetMentionLinker(name, rule, finder, dataset)
            return HeadingMentionLinker(name, rule, finder, catalogue, values)
        if dataset:
            return ValueLinker(name, rule, dataset, Lookahead(rule, values, workers))
        return HeadingLinker(name, rule, catalogue, values)

    active, findings = [], []
    with ExitStack() as opened, ProcessPool(1) as workers:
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
                active.append(ActiveRule(name, linker, basis, is_public_only))
        yield active, findings


class Backlog:
    """Finds the records that each rule has yet to look at, within `scope` if there is one."""

    def __init__(self, catalogue: Catalogue, scope: set[str] | None) -> None:
        self._catalogue = catalogue
        self._scope = scope
        self._changed = cache(self._read_changes)

    def of(self, rule: ActiveRule) -> set[str]:
        last = LinkLookups(self._catalogue).last_pass(rule.name)
        if not last or last.basis != rule.basis or last.reached < self._catalogue.last_revision():
            return self._everything
        changed = self._changed(self._past_link_runs(last.reached))
        if changed is None:
            return self._everything
        return self._within(changed | rule.linker.also_affected(changed)) if changed else set()

    def left_by_others(self, rules: Collection[str]) -> set[str]:
        """Return the records that have an unreviewed link from a rule that is not among these."""
        return self._within(LinkLookups(self._catalogue).subjects_of_other_rules(rules))

    @cached_property
    def _everything(self) -> set[str]:
        return LinkLookups(self._catalogue).linkable_ids() if self._scope is None else self._scope

    def _within(self, ids: set[str]) -> set[str]:
        return ids if self._scope is None else ids & self._scope

    def _past_link_runs(self, reached: int) -> int:
        """Skip the entries of link runs after `reached`, since they change no value."""
        first = self._catalogue.entries.first_after(reached, (RUN_KIND, CHECK_KIND))
        return first - 1 if first else self._catalogue.head.number

    def _read_changes(self, number: int) -> set[str] | None:
        # A record whose embargo has ended since may be sent to a service.
        then = self._catalogue.entries.time_of(number)
        changed = changed_since(self._catalogue, number, then[:10], embargo_day(self._catalogue))
        return changed and LinkLookups(self._catalogue).linkable_among(changed)
