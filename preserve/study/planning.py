"""Plan a sync for each item: which way each field goes, its new values, writes and link."""

from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.conformance import ConformanceError
from preserve.index.past_states import description_history, study_link_history
from preserve.model.changes import StudyLink, SyncedField, SyncedValue
from preserve.model.dictionary import Dictionary, FieldRule
from preserve.model.study_results import FieldState, StudyField
from preserve.model.values import Terms, Value, Wording
from preserve.study.ark.fields import FieldWrite
from preserve.study.ark.records import ArkRecord, Cell
from preserve.study.merge import (
    BY_PEOPLE,
    FieldMerge,
    archive_wording,
    base_of,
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
from preserve.study.value_forms import holds_dates, is_current_form

_UNDONE = "The sync that brought the database's value was undone."
_READ_ONLY = "The archive has dropped a value that only the database can change."

_Synced: TypeAlias = dict[tuple[str, str], SyncedField]  # by name and term


class SyncPolicy(Struct, frozen=True):
    """Which way values may go, for which terms or fields, and what else that way overrules."""

    way: Literal["both", "pull", "push"] = "both"
    terms: Collection[str] = ()
    overrules: Literal["", "conflicts", "all"] = ""
    shows_all: bool = False


class FieldDecision(Struct):
    """What a sync does with a field that `was` so, and the `values` that both sides then have."""

    merge: FieldMerge
    was: SyncedField
    state: FieldState
    values: Sequence[SyncedValue] = ()
    is_chosen: bool = True
    note: str = ""

    def does(self, *states: FieldState) -> bool:
        """Return whether it is in one of these states, and the policy covers it."""
        return self.is_chosen and self.state in states


class SyncPlan(Struct):
    """What a sync is to do for one item. `terms` has just those that change.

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
    settles: bool = True  # so that the next sync would find nothing to do or to show

    @property
    def has_work(self) -> bool:
        return bool(self.terms or self.writes) or self.link != self.before


class _TermPlan(Struct):
    """One term's part of a plan. Its writes name no record yet."""

    values: tuple[Value, ...]
    synced: _Synced = {}
    writes: list[FieldWrite] = []
    shown: list[StudyField] = []
    removed: list[str] = []
    replaced: list[str] = []
    settles: bool = False


class SyncPlanner:
    """Makes the plans that `run` will execute. Items count as having their `foreseen` terms."""

    def __init__(
        self,
        survey: StudySurvey,
        rules: Dictionary,
        policy: SyncPolicy,
        run: str,
        foreseen: Mapping[str, Terms],
    ) -> None:
        self._foreseen = foreseen
        self._survey, self._rules, self._policy, self._run = survey, rules, policy, run
        self._by_term: dict[str, dict[str, dict[str, FieldRule]]] = {}
        for code, module in survey.modules.items():
            terms = self._by_term[code] = {}
            for name, rule in module.fields.items():
                terms.setdefault(rule.term, {})[name] = rule

    def plans(self) -> Iterator[SyncPlan]:
        """Yield a plan for each item that is not known to be settled."""
        # Most records share their year, place and photographer with many others.
        plan_term = lru_cache(maxsize=8192)(self._plan_term)
        for item, record in self._survey.pairs():
            if item in self._survey.settled:
                continue
            plan, terms, synced = self._start_plan(item, record)
            for term, rules in self._by_term[record.module].items():
                values = terms.get(term, ())
                if not self._policy.shows_all and self._is_unchanged(
                    term, values, rules, synced, record.cells
                ):
                    continue
                was = tuple([field for field in synced.values() if field.term == term])
                cells = tuple([tuple(record.cells.get(name, ())) for name in rules])
                # Only for an edit among several fields does it matter whose history this is.
                whose = item if was and len(rules) > 1 else ""
                lapsed = self._lapsed(item, term, values, was) if was else frozenset[Wording]()
                is_dated = was and any(map(holds_dates, rules.values()))
                ours = self._pushed_before(item, term) if is_dated else frozenset[str]()
                term_plan = plan_term(record.module, term, values, was, cells, whose, lapsed, ours)
                if term_plan.values != values:
                    plan.terms[term] = term_plan.values
                synced |= term_plan.synced
                plan.writes += (replace(write, key=record.key) for write in term_plan.writes)
                plan.shown += term_plan.shown
                plan.removed += term_plan.removed
                plan.replaced += term_plan.replaced
                plan.settles &= term_plan.settles
            fields = [
                field for field in synced.values() if field.values or field.pulled or field.sending
            ]
            plan.link = replace(plan.link, fields=tuple(fields))
            yield plan

    def _start_plan(self, item: str, record: ArkRecord) -> tuple[SyncPlan, Terms, _Synced]:
        survey, before = self._survey, self._survey.links.get(item)
        description = survey.catalogue.description(item)
        link = StudyLink(
            item,
            survey.study.name,
            record.module,
            record.key,
            entered=record.entered,
            files=record.files,
            named=record.named,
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
                values = tuple(base_of(before, field, kind, cells, survey.completed_writes))
                was_sent = set(values) != set(field.values)
                synced[key] = SyncedField(*key, values, "" if was_sent else field.pulled)
                plan.was_sent |= was_sent
        terms = description.terms if description else {}
        return plan, terms | self._foreseen[item] if item in self._foreseen else terms, synced

    def _lapsed(
        self, item: str, term: str, values: tuple[Value, ...], was: tuple[SyncedField, ...]
    ) -> frozenset[Wording]:
        """Return the synced values that a path or file has stopped giving, with nobody deciding."""
        is_curated = any(value.source in BY_PEOPLE for value in values)
        if is_curated or term in self._rules.terms.accumulating:
            return frozenset()
        missing = {archive_wording(value) for field in was for value in field.values}
        missing -= set(wordings_to_sync(values, False))
        past = description_history(self._survey.catalogue, item) if missing else ()
        return lapsed_among(missing, values, (terms.get(term, ()) for terms in past))

    def _pushed_before(self, item: str, term: str) -> frozenset[str]:
        """Return the texts of a term that syncs have put into the database, not found there."""
        history = study_link_history(self._survey.catalogue, self._survey.study.name, item)
        fields = (field for _, _, link in history for field in link.fields if field.term == term)
        return frozenset(
            text
            for field in fields
            for text in set(map(study_text, field.sending or ()))
            - set(map(study_text, field.values))
        )

    def _is_unchanged(
        self,
        term: str,
        values: tuple[Value, ...],
        rules: Mapping[str, FieldRule],
        synced: _Synced,
        cells: Mapping[str, Sequence[Cell]],
    ) -> bool:
        """Return quickly whether neither side has changed a term, which is nearly always so."""
        owned = set()
        for name, rule in rules.items():
            field, there = synced.get((name, term)), set()
            for value in field.values if field else ():
                if holds_dates(rule) and not is_current_form(rule, value.text, study_text(value)):
                    return False
                there.add(value.there or value.text)
                owned.add((value.text, value.language))
            if there != {cell.text for cell in cells.get(name, ())}:
                return False
        here = values_to_sync(values, term in self._rules.terms.accumulating)
        return owned == {(value.text, value.language) for value in here}

    def _plan_term(
        self,
        module: str,
        term: str,
        values: tuple[Value, ...],
        synced: tuple[SyncedField, ...],
        cells: tuple[tuple[Cell, ...], ...],
        item: str,
        lapsed: frozenset[Wording],
        ours: frozenset[str],
    ) -> _TermPlan:
        survey, policy, rules = self._survey, self._policy, self._by_term[module][term]
        was = {name: SyncedField(name, term) for name in rules}
        was |= {field.name: field for field in synced}
        known = survey.vocabulary.terms_by_field if len(rules) > 1 else {}
        # What has lapsed is no removal: the database's value is new again, and so is pulled.
        bases = {
            name: [value for value in was[name].values if archive_wording(value) not in lapsed]
            for name in rules
        }
        merges = [
            FieldMerge(name, rule, bases[name], own, known.get(name, ()), ours)
            for (name, rule), own in zip(rules.items(), cells, strict=True)
        ]
        unmapped = (field for field in synced if field.name not in rules)
        merge_term(
            values,
            merges,
            self._rules,
            elsewhere=[archive_wording(value) for field in unmapped for value in field.values],
            history=lambda: (
                wordings_to_sync(terms.get(term, ()), term in self._rules.terms.accumulating)
                for terms in description_history(survey.catalogue, item)
            ),
            archive_wins=(policy.way, policy.overrules) == ("push", "all"),
        )
        decisions = [
            decide_field(merge, was[merge.name], policy, self._rules, survey.undone)
            for merge in merges
        ]
        place = f"{survey.study.name}.{module}"
        term_plan = _TermPlan(apply_decisions(values, decisions, policy, self._rules, place))
        shared = {wording for merge in merges for wording in merge.share}
        here = wordings_to_sync(values, False)
        others = [str(wording) for wording in here if wording not in shared]
        for decision in decisions:
            after = self._field_after(decision, module, term_plan)
            term_plan.synced[decision.was.name, term] = after
            if policy.shows_all or decision.does("pull", "push", "conflict", "refused"):
                term_plan.shown.append(self._study_field(decision, others))
        is_idle = term_plan.values == values and all(
            decision.does("same", "apart") and after == decision.was
            for decision, after in zip(decisions, term_plan.synced.values(), strict=True)
        )
        term_plan.settles = not term_plan.writes and (
            is_idle
            or self._is_unchanged(
                term,
                term_plan.values,
                rules,
                term_plan.synced,
                dict(zip(rules, cells, strict=True)),
            )
        )
        return term_plan

    def _field_after(
        self, decision: FieldDecision, module: str, term_plan: _TermPlan
    ) -> SyncedField:
        merge, was, values = decision.merge, decision.was, tuple(decision.values)
        if decision.does("same", "apart"):
            pulled = "" if was.pulled in self._survey.undone else was.pulled
            return SyncedField(was.name, was.term, values, pulled)
        if decision.does("pull"):
            term_plan.removed += [was.name] * (len(merge.share) - len(values))
            term_plan.replaced += [was.name] * len(merge.removed_there)
            return SyncedField(was.name, was.term, values, self._run)
        if decision.does("push"):
            term_plan.removed += [was.name] * (
                len(merge.cells) - len(merge.misleading) - len(values)
            )
            if merge.rule.kind == "text":
                values = tuple(map(self._with_filed_language, values))
            write = write_of(module, "", was.name, merge.rule.kind, values)
            term_plan.writes.append(replace(write, expected=[cell.text for cell in merge.cells]))
            return replace(was, sending=values)
        return was

    def _with_filed_language(self, value: SyncedValue) -> SyncedValue:
        is_known = value.language in self._survey.vocabulary.languages
        return replace(value, filed=value.language) if is_known and not value.filed else value

    def _study_field(self, decision: FieldDecision, others: list[str]) -> StudyField:
        merge = decision.merge
        editors = [self._survey.editor(cell.login) for cell in merge.added_there if cell.login]
        blocked: list[Literal["pull", "push"]] = [] if merge.is_writable else ["push"]
        if decision.state == "refused":
            blocked.append("push" if merge.state == "push" else "pull")
        return StudyField(
            name=merge.name,
            term=merge.rule.term,
            state=decision.state,
            archive=list(map(str, merge.share)),
            study=list({cell.text: None for cell in merge.cells}),
            synced=[str(archive_wording(value)) for value in merge.base],
            others=others,
            editors=list(dict.fromkeys(editors)),
            note=decision.note,
            blocked=blocked,
        )


def decide_field(
    merge: FieldMerge,
    was: SyncedField,
    policy: SyncPolicy,
    rules: Dictionary,
    undone: Container[str],
) -> FieldDecision:
    """Decide which way a field goes. `undone` are the runs that have been taken back."""
    state, note = merge.state, ""
    if state == "push" and was.pulled in undone:  # or an undo would wipe researchers' values
        state, note = "conflict", _UNDONE
    if policy.terms and merge.name not in policy.terms and merge.rule.term not in policy.terms:
        return FieldDecision(merge, was, state, is_chosen=False)
    is_overruled = policy.overrules == "all" or (policy.overrules and state == "conflict")
    can_go = policy.way == "pull" or (policy.way == "push" and merge.is_writable)
    if is_overruled and can_go and state != "same":
        state = "pull" if policy.way == "pull" else "push"
    elif policy.overrules == "conflicts" or (
        state in ("pull", "push") and policy.way not in (state, "both")
    ):
        return FieldDecision(merge, was, state, is_chosen=False)
    if state == "conflict":
        return FieldDecision(merge, was, state, note=note)
    try:
        if state == "push":
            return FieldDecision(
                merge, was, state, merge.pushed(bool(is_overruled)), note=merge.refusal
            )
        values = merge.pulled(rules)
    except ConformanceError as refusal:
        return FieldDecision(merge, was, "refused", note=str(refusal))
    return FieldDecision(merge, was, state, values, note=_READ_ONLY if state == "apart" else "")


def apply_decisions(
    values: tuple[Value, ...],
    decisions: list[FieldDecision],
    policy: SyncPolicy,
    rules: Dictionary,
    place: str,
) -> tuple[Value, ...]:
    """Return a term's values after the decisions.

    If the dictionary refuses those values, the pulls are marked as refused instead. `place` names
    the database and module that new values come from.
    """
    try:
        return _apply_decisions(values, decisions, policy, rules, place)
    except ConformanceError as refusal:
        for decision in (decision for decision in decisions if decision.does("pull")):
            decision.state, decision.note = "refused", str(refusal)
        return values


def _apply_decisions(
    values: tuple[Value, ...],
    decisions: list[FieldDecision],
    policy: SyncPolicy,
    rules: Dictionary,
    place: str,
) -> tuple[Value, ...]:
    term = decisions[0].was.term
    accumulates = term in rules.terms.accumulating
    here = wordings_to_sync(values, accumulates)
    shared, staying, taken = set[Wording](), set[Wording](), dict[Wording, Value]()
    for decision in decisions:
        shared.update(share := decision.merge.share)
        staying.update(map(archive_wording, decision.values) if decision.does("pull") else share)
        takes_back = decision.merge.is_writable or (policy.way, policy.overrules) == ("pull", "all")
        # A value that only a path gave is taken too, so that a move cannot delete it there.
        for value in decision.values:
            wording = archive_wording(value)
            if wording not in here and (takes_back or value not in decision.merge.removed_here):
                field = f"{place}.{decision.merge.name}"
                taken[wording] = Value(value.text, "curator", field, language=value.language)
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
        for decision in decisions:
            decision.values = [
                synced_value(spelling[old.key], study_text(value), value.markup, value.filed)
                if (old := archive_wording(value)) in respelt
                else value
                for value in decision.values
            ]
    return revised
