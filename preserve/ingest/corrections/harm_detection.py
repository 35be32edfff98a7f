"""Search the history for what ingests did unasked, and for entries dated in the future."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from preserve.curate.past_runs import undone_runs
from preserve.curate.term_mapping import TermMapper
from preserve.describe.companions import is_metadata_file
from preserve.describe.description import nearest_sheet_first
from preserve.index import past_states as overwritten
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.index.past_states import ItemChange, PastLookups
from preserve.model import changes, clock, paths
from preserve.model.files import is_other_capture
from preserve.model.restrictions import in_effect, restriction_words
from preserve.model.values import Terms, Value, apply_precedence, in_force

KIND = "correct"
REVIEW_EVENT = "val"

# Later releases hold these changes back until someone accepts them.
_UNASKING_RELEASE = "0.1."


class Harm(Struct, frozen=True, gc=False):
    """What one ingest, in entry `number`, did to one item or folder that now lies at `path`.

    It is not `suspect` where the history shows nothing odd, as with most new versions. An item
    that is already back where it was before a move has `returned_from` that move's destination.
    """

    kind: changes.HarmKind
    number: int
    run: str
    subject: str
    path: str
    example: str
    suspect: bool = True
    returned_from: str = ""
    values: Terms = {}
    statements: tuple[changes.RightsStatement, ...] = ()
    restrictions: tuple[changes.Restriction, ...] = ()

    @property
    def other_path(self) -> str:
        """The path at which the other of two joined files belongs."""
        return self.returned_from or self.path

    @property
    def joined_two_files(self) -> bool:
        return self.kind in ("moves", "versions")


def _reviews(catalogue: Catalogue) -> Iterator[tuple[changes.HarmReview, set[str]]]:
    """Yield each review that has not been undone, with the ids of what it settled."""
    undone = undone_runs(catalogue)
    for package in catalogue.entries.of_kind(KIND):
        if package.imported or package.damage:
            continue
        change = catalogue.log.change(package.ref)
        events = (record for record in change.records if isinstance(record, changes.Event))
        if (review := change.header.reviews) and change.header.run not in undone:
            yield (
                review,
                {id_ for event in events if event.type == REVIEW_EVENT for id_ in event.used},
            )


def find_harms(catalogue: Catalogue) -> list[Harm]:
    """Return all harm that has not been settled, the latest first."""
    settled: dict[changes.HarmReview, set[str]] = defaultdict(set)
    for review, subjects in _reviews(catalogue):
        settled[review] |= subjects
    with catalogue.as_of(0) as past:
        found = _History(catalogue, past).harms()
        harms = [
            harm
            for harm in found
            if harm.subject not in settled.get(changes.HarmReview(harm.kind, harm.run), ())
        ]
    # Separating two files also gives the first its values back.
    joined = {(harm.run, harm.subject) for harm in harms if harm.joined_two_files and harm.suspect}
    harms = [
        harm for harm in harms if harm.kind != "values" or (harm.run, harm.subject) not in joined
    ]
    return sorted(harms, key=lambda harm: (-harm.number, harm.path))


class _History:
    """Finds harm in the rows that ingests replaced, so items that never changed cost nothing."""

    def __init__(self, catalogue: Catalogue, past: PastLookups) -> None:
        self._now = catalogue
        self._past = past
        self._today = clock.now()[:10]
        undone = undone_runs(catalogue)
        entries = overwritten.ingest_entries(catalogue)
        self._entries = {entry.number: entry for entry in entries if entry.run not in undone}
        self._was_unasked = cache(self._read_whether_unasked)
        self._entries_of = cache(catalogue.entries.span_of_run)
        self._inheritance_after = cache(lambda _: Inheritance(past, ()))

    def harms(self) -> Iterator[Harm]:
        entries = {number for number, entry in self._entries.items() if entry.kind != "move"}
        new_files: set[tuple[int, str]] = set()
        left: dict[str, list[str]] = defaultdict(list)
        for change in overwritten.item_changes(self._now, self._entries):
            entries.add(change.number)
            if change.new_version > change.old_version:
                new_files.add((change.number, change.id))
                yield from self._new_version(change)
            else:
                yield from self._move(change, left[change.id])
                yield from self._left_restricted_folder(change)
                left[change.id].append(change.old_path)
        for number, old, new in overwritten.record_changes(self._now, changes.Rights, entries):
            yield from self._rights(number, old, new)
        yield from self._values(entries, new_files)

    def _harm(self, kind: changes.HarmKind, number: int, subject: str, example: str) -> Harm | None:
        """Return a harm, or None if the change was asked for or its subject has gone."""
        run = self._entries[number].run
        if not self._was_unasked(run):
            return None
        place = self._now.item(subject) or self._now.folder(subject)
        return Harm(kind, number, run, subject, place.path, example) if place else None

    def _read_whether_unasked(self, run: str) -> bool:
        package = next(row.ref for row in self._now.entries.of_run(run) if not row.damage)
        return self._now.log.change(package).header.software.version.startswith(_UNASKING_RELEASE)

    def _move(self, change: ItemChange, left_earlier: list[str]) -> Iterator[Harm]:
        old, new = change.old_path, change.new_path
        harm = self._harm("moves", change.number, change.id, f"{old} became {new}")
        if harm is None or new in left_earlier:
            return
        has_returned = harm.path == old or harm.path in left_earlier
        if has_returned and self._now.item_at(new):
            return
        self._past.travel(change.number - 1)
        crossed = paths.collection(old) != paths.collection(new)
        suspect = crossed or bool(self._past.publication(change.id).version)
        yield replace(harm, suspect=suspect, returned_from=new if has_returned else "")

    def _new_version(self, change: ItemChange) -> Iterator[Harm]:
        example = f"version {change.new_version} of {change.new_path}"
        harm = self._harm("versions", change.number, change.id, example)
        if harm is None or is_metadata_file(change.new_path):
            return
        counting = {stored.file.version: stored for stored in self._now.versions(change.id)}
        old, new = counting.get(change.old_version), counting.get(change.new_version)
        if old and new and (package := self._now.entries.named(old.package)):
            yield replace(harm, suspect=_looks_unrelated(old.file, new.file, package.made))

    def _left_restricted_folder(self, change: ItemChange) -> Iterator[Harm]:
        """Yield the harm of a move out from under a folder's restriction."""
        run = self._entries_of(self._entries[change.number].run)
        if lost := outlasting(
            self._inherited(run.start - 1, change.old_path),
            self._inherited(run[-1], change.new_path),
        ):
            yield from self._lifted(change.number, change.id, lost)

    def _inherited(self, number: int, path: str) -> tuple[changes.Restriction, ...]:
        self._past.travel(number)
        return self._inheritance_after(number).restrictions(path)

    def _rights(self, number: int, old: changes.Rights, new: changes.Rights) -> Iterator[Harm]:
        gone = tuple(statement for statement in old.statements if statement not in new.statements)
        if lost := outlasting(old.restrictions, new.restrictions):
            for lifted in self._lifted(number, old.subject, lost):
                yield replace(lifted, statements=gone)
        elif lost_statements(gone, new.statements):
            now = self._now.rights(old.subject) or new
            harm = self._harm("values", number, old.subject, "a rights statement")
            if harm and (statements := lost_statements(gone, now.statements)):
                yield replace(harm, statements=statements)

    def _lifted(
        self, number: int, subject: str, lost: tuple[changes.Restriction, ...]
    ) -> Iterator[Harm]:
        now = self._now.rights(subject) or changes.Rights(subject)
        if lost := outlasting(in_effect(lost, self._today), now.restrictions):
            example = restriction_words(lost)[0]
            if harm := self._harm("restrictions", number, subject, example):
                yield replace(harm, restrictions=lost)

    def _values(self, entries: set[int], new_files: set[tuple[int, str]]) -> Iterator[Harm]:
        dictionaries = [version for _, version in self._now.dictionaries()]
        if not dictionaries:
            return
        renamer, accumulating = TermMapper(dictionaries), dictionaries[-1].rules.terms.accumulating
        for number, old, new in overwritten.record_changes(self._now, changes.Description, entries):
            lost = lost_values(old.terms, new.terms, (number, old.subject) not in new_files)
            if lost and (harm := self._harm("values", number, old.subject, "")):
                lost = renamer.terms_now(replace(old, terms=lost))
                now = (self._now.description(old.subject) or new).terms
                restored = with_values(now, lost, accumulating)
                if term := next((term for term in lost if restored.get(term) != now.get(term)), ""):
                    yield replace(harm, values=lost, example=f'{term} "{lost[term][0].text}"')


def _looks_unrelated(
    old: changes.FileVersion, new: changes.FileVersion, old_stored_at: str
) -> bool:
    """Return whether a new version looks like another file.

    An edit is made after the file was stored, and keeps its type, its camera and its moment.
    """
    types = {file.format.mime for file in (old, new)} - {""}
    differs = len(types) > 1 or is_other_capture(old.technical, new.technical)
    return differs or clock.from_ns(new.modified_ns) < old_stored_at


def future_dated_entries(catalogue: Catalogue) -> list[tuple[int, str]]:
    return [
        (package.number, package.time) for package in catalogue.entries.dated_after(clock.now())
    ]


def lost_values(old: Terms, new: Terms, is_same_file: bool) -> Terms:
    """Return the values in force that went with nothing from their source to replace them.

    Embedded values belong to their file, so a new version of it loses none.
    """
    lost: Terms = {}
    for term, values in old.items():
        left = new.get(term, ())
        if left == values:
            continue
        sources, texts = (
            {(value.source, value.file) for value in left},
            {value.text for value in left},
        )
        gone = tuple(
            value
            for value in values
            if not value.overridden and (is_same_file or value.source != "embedded")
            if (value.source, value.file) not in sources and value.text not in texts
        )
        if gone:
            lost[term] = gone
    return lost


def with_values(terms: Terms, lost: Terms, accumulating: Collection[str]) -> Terms:
    """Return a description with those lost values that would be in force and are not there again.

    A spreadsheet's value comes back as it was. Any other becomes a curator's, or the next reading
    of the path and the file would drop it.
    """
    terms = dict(terms)
    for term, values in lost.items():
        now = terms.get(term, ())
        missing = lost_values({term: values}, terms, is_same_file=True).get(term, ())
        trial = in_force(_settled(term, (*now, *missing), accumulating)).get(term, ())
        back = [
            value
            if value.source == "spreadsheet"
            else Value(value.text, "curator", language=value.language)
            for value in missing
            if value in trial
        ]
        if back:
            terms |= _settled(term, (*now, *back), accumulating)
    return terms


def _settled(term: str, values: Iterable[Value], accumulating: Collection[str]) -> Terms:
    nearest_first = sorted(values, key=lambda value: nearest_sheet_first(value.file))
    return apply_precedence(
        ((term, replace(value, overridden=False)) for value in nearest_first), accumulating
    )


def outlasting(
    these: Iterable[changes.Restriction], those: Iterable[changes.Restriction]
) -> tuple[changes.Restriction, ...]:
    """Return those of `these` restrictions that end later than all of `those`."""
    last = max(map(_end, those), default="")
    return tuple(restriction for restriction in these if _end(restriction) > last)


def _end(restriction: changes.Restriction) -> str:
    return restriction.until or "never"  # which sorts after every date


def lost_statements(
    old: Iterable[changes.RightsStatement], new: Iterable[changes.RightsStatement]
) -> tuple[changes.RightsStatement, ...]:
    """Return the rights statements that went with nothing from their file to replace them."""
    files = {statement.file for statement in new}
    return tuple(statement for statement in old if statement.file not in files)
