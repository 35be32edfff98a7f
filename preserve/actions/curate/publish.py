"""Publish items, and take them back from the public."""

from preserve.actions.curate.curation import Curation, Job, curate
from preserve.actions.curate.subjects import item_ids, named
from preserve.actions.drafting import Step
from preserve.describe.companions import is_aside
from preserve.model import keys
from preserve.model.access import in_effect, publication_words, restriction_words
from preserve.model.changes import Group, Item, Publication
from preserve.model.findings import Finding, Level
from preserve.model.results import ChangeResult

_PUBLISHING = Step("dis", "A curator published these.")
_UNPUBLISHING = Step("dis", "A curator took these back from the public.")


def publish(job: Job, reference: str, original: bool | None) -> ChangeResult:
    """Make each item's present version public. With `original` None, a version keeps its choice."""
    found = named(job.catalogue, reference)
    items = item_ids(job.catalogue, found)
    is_named_alone = len(items) == 1 and isinstance(found, Item | Group)

    def publish_one(curation: Curation, id_: str) -> None:
        item, stored = curation.lookups.item(id_), curation.lookups.current(id_)
        if item is None or stored is None:
            return

        def tell(code: str, message: str, level: Level = "warning") -> None:
            curation.tally.findings.append(Finding(code, item.path, message, level))

        if not is_named_alone and is_aside(item.path):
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
    items = item_ids(job.catalogue, named(job.catalogue, reference))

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
