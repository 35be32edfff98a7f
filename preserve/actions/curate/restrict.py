"""Bar an item, or a folder and all below it, from the public."""

from msgspec.structs import replace

from preserve.actions.curate.curation import Curation, Job, curate
from preserve.index.viewer import Viewer
from preserve.model import clock, keys
from preserve.model.access import in_effect, restriction_words
from preserve.model.changes import Group, Restriction, Rights
from preserve.model.edtf import last_day
from preserve.model.errors import InputError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult
from preserve.model.text import clean


def restrict(job: Job, reference: str, reason: str, until: str | None, lift: bool) -> ChangeResult:
    """Set or lift the curator's restriction on an item, or on a folder and all below it."""
    asked = () if lift else (Restriction(_reason(reason), _last_day(until)),)

    def work(curation: Curation) -> None:
        subject = Viewer(curation.lookups).find(reference)
        if isinstance(subject, Group):
            raise UsageError("A group cannot be restricted. Restrict its items or their folder.")
        curation.proposal.reads |= {keys.state(subject.id), keys.rights(subject.id)}
        before = curation.lookups.rights(subject.id) or Rights(subject.id)
        supplied = tuple(one for one in before.restrictions if one.file)
        rights = replace(before, restrictions=(*asked, *supplied))
        curation.count(rights != before)
        if rights != before:
            curation.proposal.records.append(rights)
            curation.used(curation.describing, subject.id)
            words = (restriction_words(one.restrictions) for one in (before, rights))
            curation.note(subject.id, subject.path, "restrictions", *words)
        others = (*supplied, *curation.inheritance.restrictions(subject.path))
        if lift and (reasons := restriction_words(in_effect(others, curation.header.time[:10]))):
            message = f"A folder above it or a rights.csv still restricts it: {'; '.join(reasons)}"
            curation.tally.findings.append(Finding("restricted", subject.path, message))

    return curate(job, lambda to: to.commit("restrict", "A curator changed a restriction.", work))


def _reason(reason: str) -> str:
    if not clean(reason):
        raise UsageError(
            "Give the reason for the restriction with --reason, or end one with --lift."
        )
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
