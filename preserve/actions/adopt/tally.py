"""What an import comes to, in the terms of any other ingest."""

from collections.abc import Callable, Iterator

from preserve.actions.adopt.admission import Admission
from preserve.actions.adopt.rehearsal import Rehearsal
from preserve.index.lookups import Lookups
from preserve.model.changes import HeldFile, Item
from preserve.model.findings import Finding, Level
from preserve.model.results import Action, IngestResult, Preview
from preserve.model.values import in_force

_COUNTS: dict[Action, str] = {
    "add": "added", "change": "changed", "move": "moved", "describe": "described",
}  # fmt: skip


def files_to_come(rehearsal: Rehearsal, admission: Admission, here: Lookups) -> Iterator[HeldFile]:
    """The files whose bytes this archive lacks."""
    for item in rehearsal.state.items_within(""):
        if item.id in admission.admitted:
            held: list[HeldFile] = []
            if item.id in admission.found.here:
                held += (one.file for one in here.versions(item.id))
                held += (one.file for one in here.conversions(item.id))
            there = {file.id for file in held if file.stored}
            yield from (file for file in rehearsal.files_of(item.id) if file.id not in there)


def tally(
    result: IngestResult,
    rehearsal: Rehearsal,
    admission: Admission,
    here: Lookups,
    preview: Callable[[Preview], None] | None,
) -> None:
    """Count each item once, and say why anything is left out."""
    for placed in admission.placed():
        bar = admission.barred.get(placed.id)
        if bar and bar.code:
            is_error = bar.count in ("held", "failed") and isinstance(placed, Item)
            level: Level = "error" if is_error else "warning"
            result.findings.append(Finding(bar.code, placed.path, bar.message, level))
        if not isinstance(placed, Item):
            continue
        if bar or placed.id not in admission.found.news:
            _count(result, bar.count if bar else "unchanged")
            continue
        planned = _preview(placed, rehearsal.state, here)
        _count(result, _COUNTS[planned.action])
        result.unchanged += planned.action == "describe"
        if preview:
            preview(planned)
    for group in rehearsal.state.groups():
        if (bar := admission.barred.get(group.id)) and bar.code:
            result.findings.append(Finding(bar.code, group.id, bar.message))


def _count(result: IngestResult, name: str) -> None:
    setattr(result, name, getattr(result, name) + 1)


def _preview(item: Item, theirs: Lookups, here: Lookups) -> Preview:
    new, old, present = theirs.current(item.id), here.current(item.id), here.item(item.id)
    assert new
    action: Action = "add"
    if old and present:
        is_moved = present.path != item.path
        action = "change" if old.file.id != new.file.id else "move" if is_moved else "describe"
    terms = in_force(said.terms) if (said := theirs.description(item.id)) else {}
    texts = {term: [value.text for value in values] for term, values in terms.items()}
    before = present.path if present and action == "move" else ""
    return Preview(item.path, action, texts, new.file.size, new.file.format, before)
