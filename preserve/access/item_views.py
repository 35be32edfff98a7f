"""Put together the page of an item."""

from collections.abc import Iterator

from msgspec.structs import replace

from preserve.access.link_views import link_views
from preserve.access.scoped_view import ScopedView
from preserve.access.timeline import has_lineage
from preserve.index.browse.reader import BrowseIndex
from preserve.index.fixity import package_audit
from preserve.index.known_damage import damage_to_item
from preserve.index.lookups import StoredVersion
from preserve.index.public import PublicItem
from preserve.index.viewer import Viewer
from preserve.log.location import read_location
from preserve.model import clock, paths
from preserve.model.browsing import Card
from preserve.model.changes import Item, StoredFile
from preserve.model.harvested import Harvested
from preserve.model.item_views import (
    FileView,
    Fixity,
    HarvestStaffView,
    ItemView,
    RecordView,
    RelatedItems,
    StaffView,
)
from preserve.model.views import ItemInfo, SourcedValue

MOST_RELATED = 12


def item_view(view: ScopedView, finder: BrowseIndex, id_: str, version: int = 0) -> ItemView | None:
    """Of one version, or else of the present one. The public has only the published one."""
    side, card = view.side(id_), finder.card(id_)
    if side is None or card is None:
        return None
    if isinstance(side, Item):
        return _for_staff(view, finder, side, card, version)
    if version not in (0, side.version):
        return None
    metadata = {term: [one.text for one in values] for term, values in side.terms.items()}
    return ItemView(
        card=card,
        version=side.version,
        size=side.size,
        sha256=side.sha256,
        format=side.format,
        technical=side.technical,
        metadata=metadata,
        offered=side.offered,
        related=list(_sharing(finder, side, metadata)),
        links=link_views(view, finder, side),
    )


def _for_staff(
    view: ScopedView, finder: BrowseIndex, item: Item, card: Card, version: int
) -> ItemView | None:
    catalogue = view.catalogue
    versions = {one.file.version: one for one in catalogue.versions(item.id)}
    if (stored := versions.get(version or max(versions))) is None:
        return None
    info, file, dictionary = Viewer(catalogue).item(item), stored.file, catalogue.dictionary()
    studies = dictionary.rules.study.values() if dictionary else ()
    staff = StaffView(
        values={term: [_shown(view, one) for one in given] for term, given in info.values.items()},
        embedded=file.fields,
        versions=[_file_view(one.file) for one in versions.values()],
        conversions=[_file_view(one.file) for one in catalogue.conversions(item.id)],
        published=info.published,
        position_offered=catalogue.publication(item.id).positions,
        rights=[replace(one, file="") for one in info.rights],
        restrictions=[replace(one, file="") for one in info.restrictions],
        nonconforming=info.nonconforming,
        fixity=_fixity(view, stored),
        has_lineage=has_lineage(view, item.id),
        has_study=any(paths.collection(item.path) in one.collections for one in studies),
    )
    return ItemView(
        card=card,
        version=file.version,
        size=file.size,
        sha256=file.sha256,
        format=file.format,
        technical=file.technical,
        metadata=info.metadata,
        offered=True,
        related=[*_relationships(view, finder, info), *_sharing(finder, item, info.metadata)],
        links=link_views(view, finder, item),
        staff=staff,
    )


def _relationships(view: ScopedView, finder: BrowseIndex, info: ItemInfo) -> Iterator[RelatedItems]:
    made_from_it = [one.item for one in view.catalogue.derivatives(info.id)]
    kin = [
        RelatedItems("Made from", _cards(view, finder, [one.id for one in info.derived_from])),
        RelatedItems("Made from this", _cards(view, finder, made_from_it)),
    ]
    for group in info.groups:
        if all(view.scope.covers(member.path) for member in group.members):
            others = [member.id for member in group.members if member.id != info.id]
            title = "".join(group.metadata.get("title", ())[:1]) or group.rule or "untitled"
            kin.append(
                RelatedItems(f"In the group “{title}”", _cards(view, finder, others), group.id)
            )
    return (one for one in kin if one.items)


def _sharing(
    finder: BrowseIndex, item: Item | PublicItem, metadata: dict[str, list[str]]
) -> Iterator[RelatedItems]:
    for relation in metadata.get("relation", [])[:3]:
        found = finder.sharing(relation, paths.collection(item.path), MOST_RELATED + 1)
        if others := [card for card in found if card.id != item.id]:
            yield RelatedItems(f"Also related to {relation}", others[:MOST_RELATED])


def _cards(view: ScopedView, finder: BrowseIndex, items: list[str]) -> list[Card]:
    """How an item is linked to others is no part of its public side."""
    cards = filter(None, map(finder.card, items[:MOST_RELATED]))
    return [card for card in cards if view.scope.covers(card.path)]


def _shown(view: ScopedView, value: SourcedValue) -> SourcedValue:
    return value if view.scope.covers(value.file) else replace(value, file="")


def _file_view(file: StoredFile) -> FileView:
    modified = clock.from_ns(file.modified_ns)
    return FileView(file.id, file.version, file.size, file.sha256, file.format.name, modified)


def _fixity(view: ScopedView, stored: StoredVersion) -> Fixity:
    here = read_location(view.catalogue.log.storage)
    package = view.catalogue.entries.named(stored.package)
    audit = package_audit(view.catalogue, here.id if here else "", stored.package)
    assert package and audit  # or else its file would not be in the catalogue
    damaged = damage_to_item(view.catalogue, stored.file.item)
    return Fixity(package.made, audit.time, audit.sound, damaged)


def record_view(view: ScopedView, finder: BrowseIndex, id_: str) -> RecordView | None:
    side, card = view.record(id_), finder.card(id_)
    if side is None or card is None:
        return None
    return RecordView(
        card=card,
        identifier=side.identifier,
        metadata={term: [one.text for one in values] for term, values in side.terms.items()},
        origins=list(side.origins),
        tools=list(side.tools),
        links=link_views(view, finder, side),
        staff=HarvestStaffView(side.version, list(side.sets), list(side.notes), side.received)
        if isinstance(side, Harvested)
        else None,
    )
