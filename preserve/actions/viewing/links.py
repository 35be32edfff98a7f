"""The links of an item or a harvested record, as far as one person may see them."""

from msgspec.structs import asdict

from preserve.actions.viewing.view import Side, View
from preserve.index.browse.finder import Finder
from preserve.index.links import Linked
from preserve.index.public import PublicItem, PublicRecord
from preserve.index.value_links import bare_link, value_links
from preserve.model.browsing import LINK, Inquiry
from preserve.model.item_views import LinkView
from preserve.model.links import Target
from preserve.model.views import ValueLink


def link_views(view: View, finder: Finder, side: Side) -> list[LinkView]:
    """A heading that nothing else in sight shares is left out: it would betray what is hidden."""
    shown = []
    for link, target in _links(view, side):
        others = max(0, len(finder.linked_to(link.target)) - (link.state == "accepted"))
        if link.kind != "heading":
            shown.append(LinkView(**asdict(link), labels=target.labels, others=others))
        elif others:
            shown.append(LinkView(**asdict(link), others=others))
    return shown


def link_names(view: View, finder: Finder, inquiry: Inquiry) -> dict[str, str]:
    """What the targets that a search is narrowed to are called, by a record in sight."""
    names: dict[str, str] = {}
    for target in (value for facet, value in inquiry.chosen if facet == LINK):
        card = finder.first(finder.linked_to(target))
        if card and (side := view.side(card.id) or view.record(card.id)):
            names.update((target, one.label) for one, to in _links(view, side) if to.iri == target)
    return names


def _links(view: View, side: Side) -> list[tuple[ValueLink, Target]]:
    if isinstance(side, PublicItem | PublicRecord):
        public = side.links + view.headings.of(side)
        return [(bare_link(one, one.target), one.target) for one in public]
    links = Linked(view.catalogue).of(side.id, view.terms(side))
    targets = {one.target.iri: one.target for one in links}
    return [(one, targets[one.target]) for one in value_links(links)]
