"""What a sync is to do for one item: its new values, the writes to its record, and its new link."""

from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.conformance import ConformanceError
from preserve.index.past import description_history
from preserve.model.changes import StudyLink, SyncedField, SyncedValue
from preserve.model.dictionary import Dictionary, FieldRule
from preserve.model.study_results import FieldState, StudyField
from preserve.model.values import Terms, Value, Wording
from preserve.study.ark.fields import FieldWrite
from preserve.study.ark.records import ArkRecord, Cell
from preserve.study.links import base_of
from preserve.study.merge import (
    BY_PEOPLE,
    FieldMerge,
    archive_wording,
    lapsed_among,
    merge_term,
    study_text,
    synced_value,
    values_to_sync,
    with_values,
    wordings_to_sync,
    write_of,
)
from preserve.study.survey import StudySurvey

_UNDONE = "The sync that brought the database's value was undone."
_READ_ONLY = "The archive has dropped a value that only the database can change."


class SyncPolicy(Struct, frozen=True):
    """Which way values may go, for which terms or fields, and what else that way overrules."""

    way: Literal["both", "pull", "push"] = "both"
    terms: Collection[str] = ()
    overrules: Literal["", "conflicts", "all"] = ""
    shows_all: bool = False


class FieldDecision(Struct):
    """What is done with a field that `was` so, and the `values` that both sides then agree on."""

    merge: FieldMerge
    was: SyncedField
    state: FieldState
    values: Sequence[SyncedValue] = ()
    is_chosen: bool = True
    note: str = ""

    def does(self, *states: FieldState) -> bool:
        """Whether it is in one of these states, and the order covers it."""
        return self.is_chosen and self.state in states


def decide_field(
    merge: FieldMerge,
    was: SyncedField,
    order: SyncPolicy,
    rules: Dictionary,
    undone: Container[str],
) -> FieldDecision:
    """`undone` are the runs that have been taken back."""
    state, note = merge.state, ""
    if state == "push" and was.pulled in undone:  # or an undo would wipe researchers' values
        state, note = "conflict", _UNDONE
    if order.terms and merge.name not in order.terms and merge.rule.term not in order.terms:
        return FieldDecision(merge, was, state, is_chosen=False)
    is_overruled = order.overrules == "all" or (order.overrules and state == "conflict")
    can_go = order.way == "pull" or (order.way == "push" and merge.is_writable)
    if is_overruled and can_go and state != "same":
        state = "pull" if order.way == "pull" else "push"
    elif order.overrules == "conflicts" or (
        state in ("pull", "push") and order.way not in (state, "both")
    ):
        return FieldDecision(merge, was, state, is_chosen=False)
    if state == "conflict":
        return FieldDecision(merge, was, state, note=note)
    try:
        values = merge.pushed() if state == "push" else merge.pulled(rules)
    except ConformanceError as refusal:
        return FieldDecision(merge, was, "refused", note=str(refusal))
    return FieldDecision(merge, was, state, values, note=_READ_ONLY * (state == "apart"))


def revise(
    values: tuple[Value, ...],
    verdicts: list[FieldDecision],
    order: SyncPolicy,
    rules: Dictionary,
    place: str,
) -> tuple[Value, ...]:
    """A term's values once the verdicts hold. If the dictionary refuses them, so do the verdicts.

    `place` names the database and module that new values come from.
    """
    try:
        return _revised(values, verdicts, order, rules, place)
    except ConformanceError as refusal:
        for one in (one for one in verdicts if one.does("pull")):
            one.state, one.note = "refused", str(refusal)
        return values


def _revised(
    values: tuple[Value, ...],
    verdicts: list[FieldDecision],
    order: SyncPolicy,
    rules: Dictionary,
    place: str,
) -> tuple[Value, ...]:
    term = verdicts[0].was.term
    accumulates = term in rules.terms.accumulating
    here = wordings_to_sync(values, accumulates)
    shared, staying, taken = set[Wording](), set[Wording](), dict[Wording, Value]()
    for one in verdicts:
        shared.update(share := one.merge.share)
        staying.update(map(archive_wording, one.values) if one.does("pull") else share)
        takes_back = one.merge.is_writable or (order.way, order.overrules) == ("pull", "all")
        # A value that only a path gave is taken too, so that a move cannot delete it there.
        for value in one.values:
            if archive_wording(value) not in here and (
                takes_back or value not in one.merge.removed_here
            ):
                field = f"{place}.{one.merge.name}"
                taken[archive_wording(value)] = Value(
                    value.text, "curator", field, language=value.language
                )
    dropped = shared - staying
    if not (taken or dropped):
        return values
    if here and not accumulates:  # what a path or a file gave, and no field has, is outranked
        dropped |= set(here) - set(wordings_to_sync(values, True)) - staying
    revised = with_values(term, values, dropped, list(taken.values()), rules)
    in_force = wordings_to_sync(revised, False)
    if not in_force and term in rules.terms.required:
        raise ConformanceError(f"The dictionary requires {term}, so its last value must stay.")
    if respelt := taken.keys() - in_force:  # the term has it already, in another letter case
        spelling = {wording.key: wording for wording in in_force}
        for one in verdicts:
            one.values = [
                synced_value(
                    spelling[archive_wording(value).key],
                    study_text(value),
                    value.markup,
                    value.filed,
                )
                if archive_wording(value) in respelt
                else value
                for value in one.values
            ]
    return revised


_Synced: TypeAlias = dict[tuple[str, str], SyncedField]  # by name and term


class SyncPlan(Struct):
    """`terms` has just those that change.

    A field is named once for each value that is `removed`, or that is `replaced` in the archive.
    """

    path: str
    described: str  # the id of the description that it was worked out from
    before: StudyLink | None
    link: StudyLink
    terms: Terms = {}
    writes: list[FieldWrite] = []
    shown: list[StudyField] = []
    removed: list[str] = []
    replaced: list[str] = []
    was_sent: bool = False  # by a run that stopped before it could say so


class _TermPlan(Struct):
    """One term's part of a plan. Its writes name no record yet."""

    values: tuple[Value, ...]
    synced: _Synced = {}
    writes: list[FieldWrite] = []
    shown: list[StudyField] = []
    removed: list[str] = []
    replaced: list[str] = []


class SyncPlanner:
    """`run` will carry the plans out. Items count as having their `foreseen` terms."""

    def __init__(
        self,
        survey: StudySurvey,
        rules: Dictionary,
        order: SyncPolicy,
        run: str,
        foreseen: Mapping[str, Terms],
    ) -> None:
        self._foreseen = foreseen
        self._survey, self._rules, self._order, self._run = survey, rules, order, run
        self._by_term: dict[str, dict[str, dict[str, FieldRule]]] = {}
        for code, module in survey.modules.items():
            terms = self._by_term[code] = {}
            for name, rule in module.fields.items():
                terms.setdefault(rule.term, {})[name] = rule

    def plans(self) -> Iterator[SyncPlan]:
        """One for each item that has anything to do or to show."""
        # Most records share their year, place and photographer with many others.
        outcome_of = lru_cache(maxsize=8192)(self._outcome)
        for item, record in self._survey.pairs():
            plan, terms, synced = self._begun(item, record)
            for term, rules in self._by_term[record.module].items():
                values = terms.get(term, ())
                if not self._order.shows_all and self._rests(term, values, rules, synced, record):
                    continue
                was = tuple([field for field in synced.values() if field.term == term])
                cells = tuple([tuple(record.cells.get(name, ())) for name in rules])
                # Only for an edit among several fields does it matter whose history this is.
                whose = item if was and len(rules) > 1 else ""
                lapsed = self._lapsed(item, term, values, was) if was else frozenset[Wording]()
                outcome = outcome_of(record.module, term, values, was, cells, whose, lapsed)
                if outcome.values != values:
                    plan.terms[term] = outcome.values
                synced |= outcome.synced
                plan.writes += (replace(write, key=record.key) for write in outcome.writes)
                plan.shown += outcome.shown
                plan.removed += outcome.removed
                plan.replaced += outcome.replaced
            fields = [one for one in synced.values() if one.values or one.pulled or one.sending]
            plan.link = replace(plan.link, fields=tuple(fields))
            if plan.shown or plan.terms or plan.link != plan.before:
                yield plan

    def _begun(self, item: str, record: ArkRecord) -> tuple[SyncPlan, Terms, _Synced]:
        survey, before = self._survey, self._survey.links.get(item)
        description = survey.catalogue.description(item)
        link = StudyLink(
            *(item, survey.study.name, record.module, record.key, record.entered),
            *(record.files, record.named),
            counted=before.counted if before else 0,
        )
        plan = SyncPlan(survey.paths[item], description.id if description else "", before, link)
        fields = before.fields if before and survey.continues(before, record) else ()
        synced = {(field.name, field.term): field for field in fields}
        if before and before.awaits:
            mapped = survey.modules[record.module].fields
            for key, field in synced.items():
                kind = mapped[field.name].kind if field.name in mapped else ""
                cells = record.cells.get(field.name, ())
                values = tuple(base_of(before, field, kind, cells, survey.signed))
                was_sent = set(values) != set(field.values)
                synced[key] = SyncedField(*key, values, "" if was_sent else field.pulled)
                plan.was_sent |= was_sent
        terms = description.terms if description else {}
        return plan, terms | self._foreseen[item] if item in self._foreseen else terms, synced

    def _lapsed(
        self, item: str, term: str, values: tuple[Value, ...], was: tuple[SyncedField, ...]
    ) -> frozenset[Wording]:
        """The synced values that a path or a file has stopped giving, with nobody deciding so."""
        if term in self._rules.terms.accumulating or any(v.source in BY_PEOPLE for v in values):
            return frozenset()
        missing = {archive_wording(v) for one in was for v in one.values}.difference(
            wordings_to_sync(values, False)
        )
        past = description_history(self._survey.catalogue, item) if missing else ()
        return lapsed_among(missing, values, (terms.get(term, ()) for terms in past))

    def _rests(
        self,
        term: str,
        values: tuple[Value, ...],
        rules: Mapping[str, FieldRule],
        synced: _Synced,
        record: ArkRecord,
    ) -> bool:
        """The quick answer for nearly every term: that neither side has moved."""
        owned = set()
        for name in rules:
            field, there = synced.get((name, term)), set()
            for value in field.values if field else ():
                there.add(value.there or value.text)
                owned.add((value.text, value.language))
            if there != {cell.text for cell in record.cells.get(name, ())}:
                return False
        accumulates = term in self._rules.terms.accumulating
        return owned == {(one.text, one.language) for one in values_to_sync(values, accumulates)}

    def _outcome(
        self,
        module: str,
        term: str,
        values: tuple[Value, ...],
        synced: tuple[SyncedField, ...],
        cells: tuple[tuple[Cell, ...], ...],
        item: str,
        lapsed: frozenset[Wording],
    ) -> _TermPlan:
        survey, order, rules = self._survey, self._order, self._by_term[module][term]
        was = {name: SyncedField(name, term) for name in rules} | {one.name: one for one in synced}
        known = survey.vocabulary.terms_by_field if len(rules) > 1 else {}
        # What has lapsed is no removal: the database's value is new again, and so is pulled.
        bases = {
            name: [v for v in was[name].values if archive_wording(v) not in lapsed]
            for name in rules
        }
        merges = [
            FieldMerge(name, rule, bases[name], own, known.get(name, ()))
            for (name, rule), own in zip(rules.items(), cells, strict=True)
        ]
        merge_term(
            *(values, merges, self._rules),
            elsewhere=[
                archive_wording(v) for one in synced if one.name not in rules for v in one.values
            ],
            history=lambda: (
                wordings_to_sync(terms.get(term, ()), term in self._rules.terms.accumulating)
                for terms in description_history(survey.catalogue, item)
            ),
            archive_wins=(order.way, order.overrules) == ("push", "all"),
        )
        verdicts = [
            decide_field(one, was[one.name], order, self._rules, survey.undone) for one in merges
        ]
        place = f"{survey.study.name}.{module}"
        outcome = _TermPlan(revise(values, verdicts, order, self._rules, place))
        shared = {wording for one in merges for wording in one.share}
        others = [str(one) for one in wordings_to_sync(values, False) if one not in shared]
        for verdict in verdicts:
            outcome.synced[verdict.was.name, term] = self._field_after(verdict, module, outcome)
            if order.shows_all or verdict.does("pull", "push", "conflict", "refused"):
                outcome.shown.append(self._shown(verdict, others))
        return outcome

    def _field_after(self, verdict: FieldDecision, module: str, outcome: _TermPlan) -> SyncedField:
        merge, was, values = verdict.merge, verdict.was, tuple(verdict.values)
        if verdict.does("same", "apart"):
            pulled = "" if was.pulled in self._survey.undone else was.pulled
            return SyncedField(was.name, was.term, values, pulled)
        if verdict.does("pull"):
            outcome.removed += [was.name] * (len(merge.share) - len(values))
            outcome.replaced += [was.name] * len(merge.removed_there)
            return SyncedField(was.name, was.term, values, self._run)
        if verdict.does("push"):
            outcome.removed += [was.name] * (len(merge.cells) - len(values))
            if merge.rule.kind == "text":
                values = tuple(map(self._filed, values))
            write = write_of(module, "", was.name, merge.rule.kind, values)
            outcome.writes.append(replace(write, expected=[cell.text for cell in merge.cells]))
            return replace(was, sending=values)
        return was

    def _filed(self, value: SyncedValue) -> SyncedValue:
        is_known = value.language in self._survey.vocabulary.languages
        return replace(value, filed=value.language) if is_known and not value.filed else value

    def _shown(self, verdict: FieldDecision, others: list[str]) -> StudyField:
        merge = verdict.merge
        editors = [self._survey.editor(cell.login) for cell in merge.added_there if cell.login]
        blocked: list[Literal["pull", "push"]] = [] if merge.is_writable else ["push"]
        if verdict.state == "refused":
            blocked.append("push" if merge.state == "push" else "pull")
        return StudyField(
            name=merge.name,
            term=merge.rule.term,
            state=verdict.state,
            archive=list(map(str, merge.share)),
            study=list({cell.text: None for cell in merge.cells}),
            synced=[str(archive_wording(value)) for value in merge.base],
            others=others,
            editors=list(dict.fromkeys(editors)),
            note=verdict.note,
            blocked=blocked,
        )
