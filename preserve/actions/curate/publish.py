"""Publish items, and take them back from the public."""

from collections.abc import Iterator
from functools import cache

from msgspec import Struct

from preserve.actions.curate.curation import Curation, Job, curate
from preserve.actions.curate.positions import why_located
from preserve.actions.curate.subjects import items_named, named
from preserve.actions.drafting import Step
from preserve.describe.companions import is_aside
from preserve.index.lookups import Lookups, Stored
from preserve.model import keys, paths
from preserve.model.access import in_effect, publication_words, restriction_words
from preserve.model.amounts import count
from preserve.model.changes import Group, Item, Publication
from preserve.model.curating import wordings
from preserve.model.errors import InputError
from preserve.model.findings import Finding, Level
from preserve.model.results import ChangeResult

ACCESS_RIGHTS, RESTRICTED = "access-rights", "restricted"
POSITION_OFFERED, POSITION_WITHHELD = "position-offered", "position-withheld"

_PUBLISHING = Step("dis", "A curator published these.")
_UNPUBLISHING = Step("dis", "A curator took these back from the public.")


class PublishOptions(Struct, frozen=True):
    """The choices of `Archive.publish`. With `original` None, a version keeps its choice."""

    original: bool | None = None
    positions: bool = False
    despite_access_rights: bool = False
    renew: bool = False

    @property
    def offers(self) -> bool | None:
        """Whether to offer originals. To offer positions is to offer the files that hold them."""
        return True if self.positions and self.original is None else self.original


def publish(job: Job, reference: str, options: PublishOptions) -> ChangeResult:
    """Make each item's present version public. Raises InputError to ask about access rights."""
    catalogue = job.catalogue
    items, notes = items_named(catalogue, reference)
    is_named_alone = len(items) == 1 and isinstance(named(catalogue, reference), Item | Group)
    if options.renew:
        items = [id_ for id_ in items if catalogue.publication(id_).version]
    skips_asides = not is_named_alone and not options.renew
    doubts = list(_access_rights(catalogue, items, options, skips_asides))
    if doubts and not options.despite_access_rights:
        raise InputError(
            f"Nothing was published, because accessRights are stated for "
            f"{count(len(doubts), 'item')}. Restrict what must stay private. If they allow "
            "publication, add --despite-access-rights.",
            tuple(doubts),
        )

    def publish_one(curation: Curation, id_: str) -> None:
        if item := catalogue.item(id_):
            if skips_asides and is_aside(item.path):
                # A spreadsheet or a sidecar holds what it says of items that may stay private.
                message = "It describes other files. To publish it, name it alone."
                _tell(curation, "not-published", item, message, "note")
            elif stored := _version_to_publish(catalogue, id_, options):
                _publish(job, curation, item, stored, options)

    result = curate(job, lambda to: to.commit_each("publish", "", items, publish_one))
    result.findings += notes + doubts
    return result


def unpublish(job: Job, reference: str) -> ChangeResult:
    """Make items private again."""
    items, notes = items_named(job.catalogue, reference, spare_shared=True)

    def unpublish_one(curation: Curation, id_: str) -> None:
        if path := curation.path_of(id_):
            _record(curation, _UNPUBLISHING, path, Publication(id_, 0))

    result = curate(job, lambda to: to.commit_each("unpublish", "", items, unpublish_one))
    result.findings += notes
    return result


def _version_to_publish(lookups: Lookups, id_: str, options: PublishOptions) -> Stored | None:
    if options.renew:
        return lookups.version(id_, lookups.publication(id_).version)
    return lookups.current(id_)


def _publish(
    job: Job, curation: Curation, item: Item, stored: Stored, options: PublishOptions
) -> None:
    version = stored.file.version
    before = curation.lookups.publication(item.id)
    if before.version != version:  # each choice is made for one version
        before = Publication(item.id, version)
    original = before.original if options.offers is None else options.offers
    was_clear = before.checked and before.original and not before.positions
    located = why_located(job.catalogue, stored, search=not was_clear) if original else ""
    if located:
        original = (
            options.positions or before.positions or curation.dictionary.rules.public.positions
        )
        if original:
            _tell(curation, POSITION_OFFERED, item, f"{located}, which it will give away.")
        else:
            message = f"{located}, so it is withheld until you choose to offer positions."
            _tell(curation, POSITION_WITHHELD, item, message)
    positions = original and bool(located)
    publication = Publication(item.id, version, original, positions, True, before.embedded)
    curation.proposal.opens.add("publication")
    _record(curation, _PUBLISHING, item.path, publication)
    bars = curation.inheritance.restrictions_on(item.id, item.path)
    if reasons := restriction_words(in_effect(bars, curation.inheritance.today)):
        message = f"It stays private while it is restricted: {'; '.join(reasons)}"
        _tell(curation, RESTRICTED, item, message)


def _access_rights(
    lookups: Lookups, items: list[str], options: PublishOptions, skips_asides: bool
) -> Iterator[Finding]:
    """A finding for each item to be shown that has an accessRights value, or a folder with one."""

    def stated_by(subject: str) -> list[str]:
        description = lookups.description(subject)
        values = description.terms.get("accessRights", ()) if description else ()
        return [wording.text for wording in wordings(values)]

    @cache
    def stated_above(folder: str) -> list[str]:
        here = lookups.folder_at(folder)
        own = stated_by(here.id) if here else []
        return own + stated_above(paths.parent(folder)) if folder else []

    for item in filter(None, map(lookups.item, items)):
        stated = dict.fromkeys(stated_by(item.id) + stated_above(paths.parent(item.path)))
        if not stated or (skips_asides and is_aside(item.path)):
            continue
        before, stored = (
            lookups.publication(item.id),
            _version_to_publish(lookups, item.id, options),
        )
        is_new = stored and stored.file.version != before.version
        if is_new or (options.offers and not before.original):
            yield Finding(ACCESS_RIGHTS, item.path, f"Its access rights say: {'; '.join(stated)}")


def _tell(
    curation: Curation, code: str, item: Item, message: str, level: Level = "warning"
) -> None:
    curation.tally.findings.append(Finding(code, item.path, message, level))


def _record(curation: Curation, step: Step, path: str, publication: Publication) -> None:
    id_ = publication.item
    curation.proposal.reads.add(keys.state(id_))
    before = curation.lookups.publication(id_)
    curation.count(publication != before)
    if publication != before:
        curation.proposal.records.append(publication)
        curation.used(step, id_)
        curation.note(id_, path, "published", *map(publication_words, (before, publication)))
