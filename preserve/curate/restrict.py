"""Bar items, or folders and all below them, from the public; and lift those bars."""

from collections.abc import Sequence

from msgspec.structs import replace

from preserve.commit.job import Curation, Job, curate
from preserve.curate.subjects import companion_note, companions, find_subject
from preserve.index.inheritance import restricted_within
from preserve.index.lookups import Lookups
from preserve.model import clock, conflict_keys, paths
from preserve.model.amounts import count
from preserve.model.changes import Group, Restriction, Rights
from preserve.model.edtf import last_day
from preserve.model.errors import InputError, UsageError
from preserve.model.findings import Finding
from preserve.model.restrictions import AVAILABLE, embargoes, end_of, in_effect, restriction_words
from preserve.model.results import ChangeResult
from preserve.model.text import clean
from preserve.model.values import revise_values, wordings

_DESCRIBING = "A curator changed a restriction."


def restrict(job: Job, references: Sequence[str], reason: str, until: str | None) -> ChangeResult:
    """Restrict these. It replaces a curator's earlier restriction, unless that one lasts longer."""
    asked = Restriction(_reason(reason), _last_day(until))
    subjects, notes = _subjects(job.catalogue, references, spare_shared=True)

    def restrict_one(curation: Curation, id_: str) -> None:
        if (path := curation.path_of(id_)) is None:
            return
        before = _rights(curation, id_)
        longer = [bar for bar in before.restrictions if end_of(bar) > end_of(asked)]
        kept = [bar for bar in before.restrictions if bar.file or bar in longer]
        curation.count(_record(curation, path, before, [asked, *kept]))
        if longer:
            reasons = "; ".join(restriction_words(longer))
            message = f"A longer restriction stays in force until it is lifted: {reasons}"
            curation.tally.findings.append(Finding("restriction-kept", path, message))
        else:
            _tell_of_its_end(curation, path, asked.until)

    result = curate(job, lambda to: to.commit_each("restrict", _DESCRIBING, subjects, restrict_one))
    result.findings += notes
    return result


def lift_restrictions(
    job: Job, references: Sequence[str], until: str | None, recursive: bool = False
) -> ChangeResult:
    """End the restrictions on these, and if `recursive` on all in them: now, or after `until`."""
    catalogue, last = job.catalogue, _last_day(until)
    subjects, notes = _subjects(catalogue, references, spare_shared=False)
    lifting = set(subjects)
    for folder in list(filter(None, map(catalogue.folder, subjects))):
        restricted = restricted_within(catalogue, folder.path)
        inside = [id_ for id_ in restricted if id_ not in lifting]
        if recursive:
            subjects += inside
            lifting.update(inside)
        elif inside:
            first = paths.printable(restricted[inside[0]])
            message = (
                f"Restrictions stay on {count(len(inside), 'record')} inside it, such as {first}. "
                "Lift those too, if they should end."
            )
            notes.append(Finding("restricted", folder.path, message))

    def lift_one(curation: Curation, id_: str) -> None:
        if (path := curation.path_of(id_)) is None:
            return
        curation.proposal.opens.add("restriction")
        before = _rights(curation, id_)
        bars = [*before.restrictions, *_end_embargoes(curation, id_, path)]
        shortened = [replace(bar, until=min(end_of(bar), last)) for bar in bars] if last else []
        is_changed = _record(curation, path, before, shortened)
        curation.count(is_changed or len(bars) > len(before.restrictions))
        if bars:
            _tell_of_its_end(curation, path, last)
        for folder in paths.ancestors(path):
            if reasons := "; ".join(_restrictions_at(curation, folder, lifting)):
                message = f"The folder {paths.printable(folder)} still restricts it: {reasons}"
                curation.tally.findings.append(Finding("restricted", path, message))

    result = curate(job, lambda to: to.commit_each("restrict", _DESCRIBING, subjects, lift_one))
    result.findings += notes
    return result


def _subjects(
    lookups: Lookups, references: Sequence[str], spare_shared: bool
) -> tuple[list[str], list[Finding]]:
    """The ids of the items and folders, with the other parts of any item, and notes of those."""
    places: list[str] = []
    for found in (find_subject(lookups, reference) for reference in references):
        if isinstance(found, Group):
            raise UsageError("A group cannot be restricted. Restrict its items or their folder.")
        if found:
            places.append(found.path)
        else:
            places += (path.rstrip("/") for path in lookups.names_starting(""))
    subjects = list(dict.fromkeys(id_ for path in places for id_ in lookups.ids_at(path)))
    others = companions(lookups, subjects, spare_shared=spare_shared)
    return subjects + [item.id for item in others], list(map(companion_note, others))


def _rights(curation: Curation, subject: str) -> Rights:
    curation.proposal.reads |= {conflict_keys.state(subject), conflict_keys.rights(subject)}
    return curation.lookups.rights(subject) or Rights(subject)


def _record(curation: Curation, path: str, before: Rights, bars: list[Restriction]) -> bool:
    rights = replace(before, restrictions=tuple(dict.fromkeys(bars)))
    if rights != before:
        curation.proposal.records.append(rights)
        curation.used(curation.describing, rights.subject)
        words = (restriction_words(record.restrictions) for record in (before, rights))
        curation.note(rights.subject, path, "restrictions", *words)
    return rights != before


def _end_embargoes(curation: Curation, subject: str, path: str) -> list[Restriction]:
    """Remove a subject's `available` dates that lie in the future, and return their embargoes."""
    before, today = curation.before(subject), clock.now()[:10]
    values = before.terms.get(AVAILABLE, ()) if before else ()
    ended = in_effect(embargoes(values), today)
    if before and ended:
        past = wordings([value for value in values if not in_effect(embargoes([value]), today)])
        accumulates = AVAILABLE in curation.dictionary.rules.terms.accumulating
        terms = before.terms | {AVAILABLE: revise_values(values, past, accumulates, pin=False)}
        curation.redescribe(subject, path, before, terms)
    return ended


def _restrictions_at(curation: Curation, path: str, but: set[str]) -> list[str]:
    subjects = (id_ for id_ in curation.lookups.ids_at(path) if id_ not in but)
    bars = (bar for id_ in subjects for bar in curation.inheritance.own_restrictions(id_))
    return restriction_words(in_effect(bars, clock.now()[:10]))


def _tell_of_its_end(curation: Curation, path: str, until: str) -> None:
    """Nobody is there when a restriction runs out, so say now what will then show."""
    if until and (published := len(list(curation.lookups.published_within(path)))):
        message = (
            f"After {until}, this no longer keeps {count(published, 'published item')} private."
        )
        curation.tally.findings.append(Finding("restriction-ends", path, message, "note"))


def _reason(reason: str) -> str:
    if not clean(reason):
        raise UsageError("Give the reason for the restriction with --reason.")
    return clean(reason)


def _last_day(until: str | None) -> str:
    if until is None:
        return ""
    day = last_day(until.strip())
    if day is None:
        raise InputError(f'"{until}" is not a date. Write it like 2031-12-31, 2031-12 or 2031.')
    if day < clock.now()[:10]:
        raise InputError(f"{day} has passed, so that would restrict nothing. Give a later day.")
    return day
