"""The links of an item or a harvested record, as far as one person may see them."""

from msgspec.structs import asdict

from preserve.access.scoped_view import Projection, ScopedView
from preserve.index.browse.reader import BrowseIndex
from preserve.index.links import LinkLookups, bare_link, value_links
from preserve.index.public import PublicItem, PublicRecord
from preserve.model.browsing import LINK, BrowseQuery
from preserve.model.item_views import LinkView
from preserve.model.links import LinkTarget
from preserve.model.views import ValueLink


def link_views(view: ScopedView, finder: BrowseIndex, side: Projection) -> list[LinkView]:
    """A heading that nothing else in sight shares is left out: it would betray what is hidden."""
    shown = []
    for link, target in _links(view, side):
        others = max(0, len(finder.linked_to(link.target)) - (link.state == "accepted"))
        if link.kind != "heading":
            shown.append(LinkView(**asdict(link), labels=target.labels, others=others))
        elif others:
            shown.append(LinkView(**asdict(link), others=others))
    return shown


def link_names(view: ScopedView, finder: BrowseIndex, inquiry: BrowseQuery) -> dict[str, str]:
    """What the targets that a search is narrowed to are called, by a record in sight."""
    names: dict[str, str] = {}
    for target in (value for facet, value in inquiry.chosen if facet == LINK):
        card = finder.first(finder.linked_to(target))
        if card and (side := view.side(card.id) or view.record(card.id)):
            names.update((target, one.label) for one, to in _links(view, side) if to.iri == target)
    return names


def _links(view: ScopedView, side: Projection) -> list[tuple[ValueLink, LinkTarget]]:
    if isinstance(side, PublicItem | PublicRecord):
        public = side.links + view.headings.of(side)
        return [(bare_link(one, one.target), one.target) for one in public]
    links = LinkLookups(view.catalogue).of(side.id, view.terms(side))
    targets = {one.target.iri: one.target for one in links}
    return [(one, targets[one.target]) for one in value_links(links)]
