"""The three-way merge of one term with the fields that are mapped to it. It does no I/O."""

import itertools
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from difflib import SequenceMatcher

from preserve.describe.conformance import ConformanceError, check_count
from preserve.model.changes import StudyLink, SyncedField, SyncedValue
from preserve.model.dictionary import Dictionary, FieldRule
from preserve.model.study_results import FieldState
from preserve.model.text import label_key
from preserve.model.values import Value, Wording, apply_precedence
from preserve.study.ark.encoding import value_key
from preserve.study.ark.fields import FieldWrite
from preserve.study.ark.records import Cell
from preserve.study.ark.vocabulary import FRAGMENTS
from preserve.study.value_forms import (
    archive_form,
    holds_dates,
    is_blank,
    is_current_form,
    is_held_as,
    refusal_of,
    says_no_more,
    study_form,
)

_MIN_SIMILARITY = 0.6

BY_PEOPLE = ("curator", "spreadsheet")


class FieldMerge:
    """How one field and its share of a term have each moved from their `base`.

    `vocabulary` has the keys of the values that the field is known to take. `ours` are the
    dates in it that a sync wrote, and no researcher.
    """

    def __init__(
        self,
        name: str,
        rule: FieldRule,
        base: Sequence[SyncedValue],
        cells: Iterable[Cell],
        vocabulary: Container[str] = (),
        ours: Container[str] = (),
    ) -> None:
        self.name, self.rule, self.base, self.vocabulary = name, rule, base, vocabulary
        self.ours = ours
        self.is_writable = rule.kind in FRAGMENTS
        self.cells = [cell for cell in cells if not is_blank(rule, cell.text)]
        self.kept: list[SyncedValue] = []  # on both sides, from before or by the same edit
        self.added_here: list[Wording] = []
        self.added_there: list[Cell] = []
        self.removed_here: list[SyncedValue] = []
        self.removed_there: list[SyncedValue] = []
        self.removed_by_both: list[SyncedValue] = []
        self.misleading: list[SyncedValue] = []  # ours, in a form that ARK shows as another date

    def compare(
        self, here: Sequence[Wording], unowned: Sequence[Wording], rules: Dictionary
    ) -> None:
        """Classify all values but `added_here`. The `unowned` ones are in force, and in no base."""
        rule = self.rule
        if not (self.base or here or unowned):
            self.added_there = list(
                {value_key(rule.kind, cell.text): cell for cell in self.cells}.values()
            )
            return
        cells = {value_key(rule.kind, cell.text): cell for cell in self.cells}
        base = [(value, value_key(rule.kind, study_text(value))) for value in self.base]
        known = {key for _, key in base}
        self.kept = [
            value for value, key in base if key in cells and archive_wording(value) in here
        ]
        settled = {value_key(rule.kind, study_text(value)) for value in self.kept}
        for key, cell in cells.items():
            if key in settled:
                continue
            # A text that the database already had is outdated by any change that it could show.
            exact = (
                wording
                for wording in (*unowned, *here)
                if is_held_as(rule, wording.text, cell.text)
            )
            loose = (
                wording
                for wording in (*unowned, *here)
                if says_no_more(rule, wording.text, cell.text, rules)
            )
            if match := next(exact, None) or (key not in known and next(loose, None)):
                self.kept.append(_synced_with_cell(match, cell))
                settled.add(key)
            elif key not in known:
                self.added_there.append(cell)
        held = {archive_wording(value) for value in self.kept}
        for value, key in base:
            if archive_wording(value) in held or key in settled:
                continue
            if key in cells:
                self.removed_here.append(value)
            else:
                is_here = archive_wording(value) in here
                (self.removed_there if is_here else self.removed_by_both).append(value)

    def retract_misleading(self) -> None:
        """Count as removed the dates that an earlier release wrote in a form that misleads."""
        self.misleading = [
            value
            for value in self.kept
            if study_text(value) in self.ours
            and not is_current_form(self.rule, value.text, study_text(value))
        ]
        self.kept = [value for value in self.kept if value not in self.misleading]
        self.removed_here += self.misleading

    @property
    def state(self) -> FieldState:
        """What a sync does with the field."""
        there = self.added_there or self.removed_there
        if not self.is_writable:
            return "pull" if there else "apart" if self.removed_here else "same"
        here = self.added_here or self.removed_here
        if here and there:
            return "conflict"
        if self.removed_by_both and (self.added_here or self.added_there):
            # One side changed a value that the other took away, unless both made the same of it.
            same_edits = sum(value not in self.base for value in self.kept)
            if len(self.removed_by_both) > same_edits:
                return "conflict"
        return "push" if here else "pull" if there else "same"

    @property
    def share(self) -> list[Wording]:
        """The archive's values that belong to this field."""
        own = (*map(archive_wording, (*self.kept, *self.removed_there)), *self.added_here)
        return list(dict.fromkeys(own))

    @property
    def refusal(self) -> str:
        """Why the field cannot hold one of the archive's new values, or nothing."""
        return max((refusal_of(self.rule, wording.text) for wording in self.added_here), default="")

    def pushed(self, is_forced: bool) -> list[SyncedValue]:
        """Return the values of both sides after a push. Raises ConformanceError.

        A date that the field cannot hold is left out, so that one of ours which it replaces does
        not stay on show. A researcher's gives way to it only by force.
        """
        new = (
            synced_value(wording, study_form(self.rule, wording.text))
            for wording in self.added_here
            if not refusal_of(self.rule, wording.text)
        )
        values = [*self.kept, *self.removed_there, *new]
        texts, there = set(map(study_text, values)), {cell.text for cell in self.cells}
        may_go = is_forced or all(text in self.ours for text in there - texts)
        if self.refusal and not (holds_dates(self.rule) and may_go and texts != there):
            raise ConformanceError(self.refusal)
        return values

    def pulled(self, rules: Dictionary) -> list[SyncedValue]:
        """Return the values of both sides after a pull. Raises ConformanceError."""
        # A text takes its editor's language, which means something only beside a translation.
        first = self.cells[0].language if self.cells else ""
        new = (
            _synced_with_cell(
                Wording(
                    archive_form(self.rule, cell.text, rules),
                    cell.language if cell.language != first else "",
                ),
                cell,
            )
            for cell in self.added_there
        )
        return [*self.kept, *self.removed_here, *new]


def merge_term(
    values: Sequence[Value],
    fields: Sequence[FieldMerge],
    rules: Dictionary,
    *,
    elsewhere: Collection[Wording],
    history: Callable[[], Iterable[Sequence[Wording]]],
    archive_wins: bool,
) -> None:
    """Compare each field, and give each of the archive's new values to one.

    The values `elsewhere` belong to fields that are no longer mapped to this term.
    """
    here = wordings_to_sync(values, fields[0].rule.term in rules.terms.accumulating)
    owned = {archive_wording(value) for field in fields for value in field.base}.intersection(here)
    unowned = [wording for wording in wordings_to_sync(values, False) if wording not in owned]
    for field in fields:
        field.compare(here, unowned, rules)
        field.retract_misleading()
        owned.difference_update(map(archive_wording, field.misleading))
    owned.update(archive_wording(value) for field in fields for value in field.kept)
    new = [wording for wording in here if wording not in owned and wording not in elsewhere]
    if new and not archive_wins and any(field.added_there and not field.base for field in fields):
        # A researcher's first word outranks a name or an embedded field, as a curator's does.
        typed = wordings_to_sync(values, True)
        new = [wording for wording in new if wording in typed]
    if new and (writable := [field for field in fields if field.is_writable]):
        _assign_to_fields(new, writable, history)


def _assign_to_fields(
    new: list[Wording], fields: list[FieldMerge], history: Callable[[], Iterable[Sequence[Wording]]]
) -> None:
    if len(fields) == 1:
        fields[0].added_here = new
        return
    homes: dict[Wording, list[FieldMerge]] = {}
    for field in fields:
        for value in (*field.removed_here, *field.removed_by_both):
            homes.setdefault(archive_wording(value), []).append(field)
    replaced = predecessors(history(), list(homes), new) if homes else {}
    takers = {
        wording: [field for field in fields if label_key(wording.text) in field.vocabulary]
        for wording in new
    }
    vacant = [old for old in homes if old not in replaced.values()]
    replaced |= pair_replacements(
        vacant,
        [wording for wording in new if wording not in replaced and len(takers[wording]) != 1],
    )
    for wording in new:
        usual = homes[replaced[wording]] if wording in replaced else (takers[wording] or fields)[:1]
        able = [field for field in fields if not refusal_of(field.rule, wording.text)]
        for field in [field for field in usual if field in able] or able[:1] or usual:
            field.added_here.append(wording)


def predecessors(
    states: Iterable[Sequence[Wording]], gone: Sequence[Wording], new: Sequence[Wording]
) -> dict[Wording, Wording]:
    """Return, for each new value that edits made out of one that is gone, that old value.

    An edit thus stays in its field when two fields share a term.

    `states` are the term's values after each change, oldest first.
    """
    origins: dict[Wording, Wording] = {}
    for before, after in itertools.pairwise(states):
        left = [wording for wording in before if wording not in after]
        came = [wording for wording in after if wording not in before]
        for successor, old in pair_replacements(left, came).items():
            origins[successor] = old if old in gone else origins.get(old, old)
    return {wording: origins[wording] for wording in new if origins.get(wording) in gone}


def pair_replacements(gone: Sequence[Wording], new: Sequence[Wording]) -> dict[Wording, Wording]:
    """Return the value that each new one replaces in one edit: a similar one, or else the next."""
    pairs: dict[Wording, Wording] = {}
    if len(gone) * len(new) > 1:
        scored = [
            (SequenceMatcher(None, old.text[:200], successor.text[:200]).ratio(), old, successor)
            for old in gone
            for successor in new
        ]
        for score, old, successor in sorted(scored, key=lambda pair: -pair[0]):
            if score >= _MIN_SIMILARITY and successor not in pairs and old not in pairs.values():
                pairs[successor] = old
    unreplaced = [old for old in gone if old not in pairs.values()]
    return pairs | dict(
        zip((wording for wording in new if wording not in pairs), unreplaced, strict=False)
    )


def with_values(
    term: str,
    values: Sequence[Value],
    dropped: Collection[Wording],
    taken: Sequence[Value],
    rules: Dictionary,
) -> tuple[Value, ...]:
    """Return a term's values without those `dropped`, and with those `taken` from the database.

    These are a curator's, so that no re-ingest undoes them. Raises ConformanceError.
    """
    if not values and len(taken) == 1:
        return tuple(taken)
    accumulates = term in rules.terms.accumulating
    arriving = {_wording(value).key for value in taken}
    leaving = {wording.key for wording in dropped} - arriving
    own = [
        value
        if value.source == "curator"
        else Value(value.text, "curator", language=value.language)
        for value in values
        if not value.overridden and _wording(value) not in dropped
        if value.source == "curator" or not accumulates
    ]
    lower = [value for value in values if value.source != "curator"]
    removals = [
        value
        for value in values
        if accumulates and value.removed and _wording(value).key not in arriving
    ]
    if accumulates:
        removals += (
            Value(value.text, "curator", language=value.language, removed=True)
            for value in lower
            if value.source == "spreadsheet" and _wording(value).key in leaving
        )
    elif not (own or taken):
        removals = [Value("", "curator", removed=True)]
    every = ((term, value) for value in (*own, *taken, *removals, *lower))
    settled = apply_precedence(every, rules.terms.accumulating).get(term, ())
    if taken and term in rules.terms.single:
        check_count(term, len(wordings_to_sync(settled, False)), rules)
    return settled


def synced_value(here: Wording, there: str, markup: str = "", filed: str = "") -> SyncedValue:
    """Return a value in both the archive's form and the database's."""
    return SyncedValue(here.text, here.language, "" if there == here.text else there, markup, filed)


def _synced_with_cell(here: Wording, cell: Cell) -> SyncedValue:
    is_plain = cell.language == "en" and not here.language
    return synced_value(here, cell.text, cell.markup, "" if is_plain else cell.language)


def write_of(
    module: str, key: str, field: str, kind: str, values: Sequence[SyncedValue]
) -> FieldWrite:
    """Return the write that gives a field these values, each as the database had it if it did."""
    wanted = [Wording(study_text(value), value.filed or value.language) for value in values]
    markup = {study_text(value): value.markup for value in values if value.markup}
    return FieldWrite(module, key, field, kind, wanted, markup=markup)


def archive_wording(value: SyncedValue) -> Wording:
    """Return a synced value as the archive has it."""
    return Wording(value.text, value.language)


def study_text(value: SyncedValue) -> str:
    """Return a synced value as the database has it."""
    return value.there or value.text


def values_to_sync(values: Iterable[Value], accumulates: bool) -> list[Value]:
    """Return the values that are synced. Of an accumulating term, only those of people are."""
    return [
        value
        for value in values
        if not value.overridden and (not accumulates or value.source in BY_PEOPLE)
    ]


def wordings_to_sync(values: Iterable[Value], accumulates: bool) -> list[Wording]:
    """Return the text and language of each value that is synced."""
    return [Wording(value.text, value.language) for value in values_to_sync(values, accumulates)]


def lapsed_among(
    missing: Collection[Wording], now: Sequence[Value], past: Iterable[Sequence[Value]]
) -> frozenset[Wording]:
    """Return the missing values that a path or file gave last, and nothing as good has replaced."""
    gave = {
        _wording(value): value.source for values in past for value in values if not value.overridden
    }
    sources = {value.source for value in now if not value.overridden}
    if sources - {"embedded"}:
        return frozenset()
    lapsing = ("name", "folder") if sources else ("name", "folder", "embedded")
    return frozenset(wording for wording in missing if gave.get(wording) in lapsing)


def _wording(value: Value) -> Wording:
    return Wording(value.text, value.language)


def write_name(link: StudyLink, field: str) -> str:
    """Return the name by which a write to a linked record's field is listed as left out."""
    return f"{link.module} {link.key} {field}"


def base_of(
    link: StudyLink,
    field: SyncedField,
    kind: str,
    cells: Iterable[Cell],
    completed: Mapping[str, set[str]],
) -> Sequence[SyncedValue]:
    """Return what a field last agreed on, counting as much of an awaited write as was made.

    `completed` has the writes that the database knows to be whole.
    """
    if field.sending is None:
        return field.values
    if link.awaits in completed:
        was_left_out = write_name(link, field.name) in completed[link.awaits]
        return field.values if was_left_out else field.sending

    def key(value: SyncedValue) -> str:
        return value_key(kind, study_text(value))

    there = {value_key(kind, cell.text) for cell in cells}
    made = [value for value in field.sending if key(value) in there]
    before = {key(value) for value in field.values}
    rest = [value for value in field.values if key(value) not in set(map(key, made))]
    # Rows are changed, then added, and only then deleted.
    missing = [value for value in rest if key(value) not in there and value not in field.sending]
    if len(made) < len(field.sending):
        missing = missing[: sum(key(value) not in before for value in made)]
    return [*made, *(value for value in rest if value not in missing)]
