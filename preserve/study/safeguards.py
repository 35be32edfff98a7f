"""Stop a sync that looks like an accident: an emptied database, a wrong one, or a careless edit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from msgspec import Struct

from preserve.index.past import study_link_history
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


class _Reversion(Struct):
    """A field that has got back some `values`, by key, which it was seen to have `left` then."""

    plan: SyncPlan
    values: set[str]
    left: str


def reverted_fields(survey: StudySurvey, plans: Sequence[SyncPlan]) -> list[tuple[str, str]]:
    """The path and field of each.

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
    returns: dict[tuple[str, str, str], list[_Reversion]] = defaultdict(list)
    for plan, before, field in pulls:
        kind: str = survey.modules[before.module].fields[field.name].kind
        if made < before.counted:
            found.append((plan.path, field.name))
        elif kind in FRAGMENTS and (back := _reversion_of(survey, plan, before, field, kind)):
            returns[before.module, field.name, kind].append(back)
    for (module, name, kind), own in returns.items():
        found += ((path, name) for path in _unwritten(survey, module, name, kind, own))
    return sorted(found)


def _reversion_of(
    survey: StudySurvey, plan: SyncPlan, before: StudyLink, field: StudyField, kind: str
) -> _Reversion | None:
    def keys(link: StudyLink) -> set[str]:
        own = (one for one in link.fields if (one.name, one.term) == (field.name, field.term))
        return {value_key(kind, study_text(value)) for one in own for value in one.values}

    now, left = {value_key(kind, text) for text in field.study}, ""
    if added := now - keys(before):
        for _, time, link in reversed(
            study_link_history(survey.catalogue, before.study, before.item)
        ):
            if is_same_record(link, before) and keys(link) == now:
                return _Reversion(plan, added, left[:19])
            left = time
    return None


def _unwritten(
    survey: StudySurvey, module: str, name: str, kind: str, returns: Iterable[_Reversion]
) -> Iterator[str]:
    cells = read_cells(survey.vocabulary, module, {name: kind}, None, with_rows=True)
    rows = [
        (one, cell.row)
        for one in returns
        for cell in cells[one.plan.link.key.upper()].get(name, ())
        if value_key(kind, cell.text) in one.values
    ]
    times = times_of(survey.study.database, kind, {row for _, row in rows}) if rows else {}
    yield from {one.plan.path for one, row in rows if times.get(row, "") <= one.left}


_MANY = 50
_SOME = 3  # so few count only where they are half of all


def mass_change_warning(
    survey: StudySurvey, plans: Sequence[SyncPlan], lost: Sequence[StudyLink]
) -> str:
    """What is alarming about these plans, if anything. The `lost` links' records have just gone."""
    return " ".join((*_about_records(survey, plans, lost), *_about_values(survey, plans)))


def older_copy_warning(survey: StudySurvey, plans: Sequence[SyncPlan]) -> str:
    """A warning, if the database seems to have been put back from a backup."""
    if not (fields := reverted_fields(survey, plans)):
        return ""
    which = ", ".join(f"{name} of {path}" for path, name in fields[:_SOME])
    return (
        f"It looks as if {display_name(survey.study.name)} is an older copy of itself: "
        f"{count(len(fields), 'field')} in the archive would go back to earlier values "
        f"({which}{' and more' * (len(fields) > _SOME)}). To keep the archive's, run 'preserve "
        "study push --force' for those items."
    )


def require_confirmation(warning: str, confirm: Callable[[str], bool] | None) -> None:
    """Raises CancelledError unless there is no warning, or the user says to go on."""
    if warning and not (confirm and confirm(warning)):
        raise CancelledError(
            f"{warning} Stopped, with neither side changed. Look with --dry-run; if it is right, "
            "add --yes."
        )


def _about_records(
    survey: StudySurvey, plans: Sequence[SyncPlan], lost: Sequence[StudyLink]
) -> Iterator[str]:
    strange = {link.item for link in lost}
    strange.update(
        one.link.item for one in plans if one.before and is_renamed(one.before, one.link)
    )
    if _are_many(len(strange), sum(not link.gone for link in survey.links.values())):
        yield (
            f"{count(len(strange), 'linked record')} are gone from {display_name(survey.study.name)} or "
            "name other files, so it may be empty or the wrong one."
        )


def _about_values(survey: StudySurvey, plans: Sequence[SyncPlan]) -> Iterator[str]:
    removed = Counter(name for plan in plans for name in plan.removed)
    replaced = Counter(name for plan in plans for name in plan.replaced)
    if not (removed or replaced):
        return
    held: Counter[str] = Counter()
    for field in (field for link in survey.links.values() for field in link.fields):
        held[field.name] += len(field.values)
    where = display_name(survey.study.name)
    if removed.total() >= _MANY or any(_are_many(n, held[name]) for name, n in removed.items()):
        which = ", ".join(f"{number:,} of {name}" for name, number in removed.most_common())
        yield f"Syncing with {where} would remove {count(removed.total(), 'value')} ({which})."
    for name, number in replaced.items():
        if number >= _MANY and 2 * number >= held[name]:
            yield f"It would replace {number:,} of the archive's {held[name]:,} values of {name}."


def _are_many(some: int, total: int) -> bool:
    return some >= _MANY or (some >= _SOME and 2 * some >= total)
