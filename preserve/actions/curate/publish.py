"""Publish items, take them back from the public, and restrict them."""

from msgspec.structs import replace

from preserve.actions.curate.curation import Curation, Job, curate
from preserve.actions.drafting import Step
from preserve.describe.companions import is_aside
from preserve.index.viewer import Viewer
from preserve.model import clock, keys
from preserve.model.access import in_effect, publication_words, restriction_words
from preserve.model.changes import Group, Publication, Restriction, Rights
from preserve.model.edtf import last_day
from preserve.model.errors import InputError, UsageError
from preserve.model.findings import Finding, Level
from preserve.model.results import ChangeResult
from preserve.model.text import clean

_PUBLISHING = Step("dis", "A curator published these.")
_UNPUBLISHING = Step("dis", "A curator took these back from the public.")


def publish(job: Job, reference: str, original: bool | None) -> ChangeResult:
    """Make each item's present version public. With `original` None, a version keeps its choice."""
    viewer = Viewer(job.catalogue)
    items = [item.id for item in viewer.items_of(reference)]

    def publish_one(curation: Curation, id_: str) -> None:
        item, stored = curation.lookups.item(id_), curation.lookups.current(id_)
        if item is None or stored is None:
            return

        def tell(code: str, message: str, level: Level = "warning") -> None:
            curation.tally.findings.append(Finding(code, item.path, message, level))

        if len(items) > 1 and is_aside(item.path):
            # A spreadsheet or a sidecar holds what it says of items that may stay private.
            tell("not-published", "It describes other files. To publish it, name it alone.", "note")
            return
        before, version = curation.lookups.publication(id_), stored.file.version
        offered = before.original and before.version == version if original is None else original
        _record(curation, _PUBLISHING, item.path, Publication(id_, version, offered))
        bars = curation.inheritance.restrictions_on(id_, item.path)
        if reasons := restriction_words(in_effect(bars, curation.header.time[:10])):
            tell("restricted", f"It stays private while it is restricted: {'; '.join(reasons)}")
        if offered and stored.file.technical.latitude is not None:
            tell("position-offered", "The original holds a GPS position, which it will give away.")

    return curate(job, lambda to: to.commit_each("publish", "", items, publish_one))


def unpublish(job: Job, reference: str) -> ChangeResult:
    """Make items private again."""
    items = [item.id for item in Viewer(job.catalogue).items_of(reference)]

    def unpublish_one(curation: Curation, id_: str) -> None:
        if path := curation.path_of(id_):
            _record(curation, _UNPUBLISHING, path, Publication(id_, 0))

    return curate(job, lambda to: to.commit_each("unpublish", "", items, unpublish_one))


def _record(curation: Curation, step: Step, path: str, publication: Publication) -> None:
    id_ = publication.item
    curation.proposal.reads.add(keys.state(id_))
    before = curation.lookups.publication(id_)
    curation.count(publication != before)
    if publication != before:
        curation.proposal.records.append(publication)
        curation.used(step, id_)
        curation.note(id_, path, "published", *map(publication_words, (before, publication)))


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
