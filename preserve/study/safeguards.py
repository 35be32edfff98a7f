"""Stop a sync that looks like an accident: an emptied database, a wrong one, or a careless edit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from msgspec import Struct

from preserve.index.past_states import study_link_history
from preserve.model.amounts import count
from preserve.model.changes import StudyLink
from preserve.model.errors import CancelledError
from preserve.model.study_results import StudyField
from preserve.study.ark.encoding import value_key
from preserve.study.ark.records import read_cells
from preserve.study.ark.row_writer import rows_made, times_of
from preserve.study.ark.vocabulary import FRAGMENTS
from preserve.study.connections import display_name
from preserve.study.matching import is_renamed, is_same_record
from preserve.study.merge import study_text
from preserve.study.planning import SyncPlan
from preserve.study.survey import StudySurvey

_MANY = 50
_FEW = 3  # so few count only where they are half of all


def require_confirmation(warning: str, confirm: Callable[[str], bool] | None) -> None:
    """Raise CancelledError if there is a warning, unless the user says to go on."""
    if warning and not (confirm and confirm(warning)):
        raise CancelledError(
            f"{warning} Stopped, with neither side changed. Look with --dry-run; if it is right, "
            "add --yes."
        )


def mass_change_warning(
    survey: StudySurvey, plans: Sequence[SyncPlan], lost: Sequence[StudyLink]
) -> str:
    """Return a warning if the plans change very much. The `lost` links' records have just gone."""
    return " ".join((*_record_warnings(survey, plans, lost), *_value_warnings(survey, plans)))


def _record_warnings(
    survey: StudySurvey, plans: Sequence[SyncPlan], lost: Sequence[StudyLink]
) -> Iterator[str]:
    suspect = {link.item for link in lost}
    suspect.update(
        plan.link.item for plan in plans if plan.before and is_renamed(plan.before, plan.link)
    )
    linked = len(survey.settled) + sum(not link.gone for link in survey.links.values())
    if _are_many(len(suspect), linked):
        yield (
            f"{count(len(suspect), 'linked record')} are gone from "
            f"{display_name(survey.study.name)} or name other files, so it may be empty or the "
            "wrong one."
        )


def _value_warnings(survey: StudySurvey, plans: Sequence[SyncPlan]) -> Iterator[str]:
    removed = Counter(name for plan in plans for name in plan.removed)
    replaced = Counter(name for plan in plans for name in plan.replaced)
    if removed.total() < _FEW and replaced.total() < _MANY:
        return
    held: Counter[str] = Counter()
    links = survey.catalogue.study_links(survey.study.name).values()
    for field in (
        field for link in links if link.module in survey.modules for field in link.fields
    ):
        held[field.name] += len(field.values)
    where = display_name(survey.study.name)
    if removed.total() >= _MANY or any(
        _are_many(number, held[name]) for name, number in removed.items()
    ):
        which = ", ".join(f"{number:,} of {name}" for name, number in removed.most_common())
        yield f"Syncing with {where} would remove {count(removed.total(), 'value')} ({which})."
    for name, number in replaced.items():
        if number >= _MANY and 2 * number >= held[name]:
            yield f"It would replace {number:,} of the archive's {held[name]:,} values of {name}."


def _are_many(some: int, total: int) -> bool:
    return some >= _MANY or (some >= _FEW and 2 * some >= total)


def older_copy_warning(survey: StudySurvey, plans: Sequence[SyncPlan]) -> str:
    """Return a warning if the database seems to have been put back from a backup."""
    if not (fields := reverted_fields(survey, plans)):
        return ""
    which = ", ".join(f"{name} of {path}" for path, name in fields[:_FEW])
    more = " and more" if len(fields) > _FEW else ""
    return (
        f"It looks as if {display_name(survey.study.name)} is an older copy of itself: "
        f"{count(len(fields), 'field')} in the archive would go back to earlier values "
        f"({which}{more}). To keep the archive's, run 'preserve "
        "study push --force' for those items."
    )


class _Reversion(Struct):
    """A field that has got back some `values`, by key, which it was seen to have `left` then."""

    plan: SyncPlan
    values: set[str]
    left: str


def reverted_fields(survey: StudySurvey, plans: Sequence[SyncPlan]) -> list[tuple[str, str]]:
    """Return the path and field of each pull that seems to come from a backup, not from an edit.

    Either the database has made fewer rows than when the item was last synced, or the field is
    back at values that it once had, in rows that nobody has written since it had them.
    """
    pulls = [
        (plan, plan.before, field)
        for plan in plans
        if plan.before and plan.link.item not in survey.matches.lost
        for field in plan.shown
        if field.state == "pull"
    ]
    made, found = rows_made(survey.study.database) if pulls else 0, []
    reversions: dict[tuple[str, str, str], list[_Reversion]] = defaultdict(list)
    for plan, before, field in pulls:
        kind: str = survey.modules[before.module].fields[field.name].kind
        if made < before.counted:
            found.append((plan.path, field.name))
        elif kind in FRAGMENTS and (reversion := _reversion_of(survey, plan, before, field, kind)):
            reversions[before.module, field.name, kind].append(reversion)
    for (module, name, kind), own in reversions.items():
        found += ((path, name) for path in _paths_not_rewritten(survey, module, name, kind, own))
    return sorted(found)


def _reversion_of(
    survey: StudySurvey, plan: SyncPlan, before: StudyLink, field: StudyField, kind: str
) -> _Reversion | None:
    def keys(link: StudyLink) -> set[str]:
        own = (
            synced
            for synced in link.fields
            if (synced.name, synced.term) == (field.name, field.term)
        )
        return {value_key(kind, study_text(value)) for synced in own for value in synced.values}

    now, left = {value_key(kind, text) for text in field.study}, ""
    if added := now - keys(before):
        for _, time, link in reversed(
            study_link_history(survey.catalogue, before.study, before.item)
        ):
            if is_same_record(link, before) and keys(link) == now:
                return _Reversion(plan, added, left[:19])
            left = time
    return None


def _paths_not_rewritten(
    survey: StudySurvey, module: str, name: str, kind: str, reversions: Iterable[_Reversion]
) -> Iterator[str]:
    cells = read_cells(survey.vocabulary, module, {name: kind}, None, with_rows=True)
    rows = [
        (reversion, cell.row)
        for reversion in reversions
        for cell in cells[reversion.plan.link.key.upper()].get(name, ())
        if value_key(kind, cell.text) in reversion.values
    ]
    times = times_of(survey.study.database, kind, {row for _, row in rows}) if rows else {}
    yield from {
        reversion.plan.path for reversion, row in rows if times.get(row, "") <= reversion.left
    }
