"""The links of an item or a harvested record, as far as one person may see them."""

from msgspec.structs import asdict

from preserve.access.scoped_view import Projection, ScopedView
from preserve.index.links import LinkLookups, bare_link, value_links
from preserve.index.public import PublicItem, PublicRecord
from preserve.model.browsing import LINK, BrowseQuery
from preserve.model.item_views import LinkView
from preserve.model.links import LinkTarget
from preserve.model.views import ValueLink


def link_views(view: ScopedView, subject: Projection) -> list[LinkView]:
    """Return a subject's links.

    A heading that nothing else in sight shares is left out, as it would betray what is hidden.
    """
    shown = []
    for link, target in _links(view, subject):
        others = max(0, len(view.index.linked_to(link.target)) - (link.state == "accepted"))
        if link.kind != "heading":
            shown.append(LinkView(**asdict(link), labels=target.labels, others=others))
        elif others:
            shown.append(LinkView(**asdict(link), others=others))
    return shown


def link_names(view: ScopedView, query: BrowseQuery) -> dict[str, str]:
    """Return the labels of the targets that a search is narrowed to, taken from visible records."""
    names: dict[str, str] = {}
    for target in (value for facet, value in query.chosen if facet == LINK):
        card = view.index.first(view.index.linked_to(target))
        if card and (subject := view.item_or_record(card.id)):
            links = _links(view, subject)
            names.update((target, link.label) for link, linked in links if linked.iri == target)
    return names


def _links(view: ScopedView, subject: Projection) -> list[tuple[ValueLink, LinkTarget]]:
    if isinstance(subject, PublicItem | PublicRecord):
        public = subject.links + view.headings.of(subject)
        return [(bare_link(link, link.target), link.target) for link in public]
    links = LinkLookups(view.catalogue).of(subject.id, view.terms(subject))
    targets = {link.target.iri: link.target for link in links}
    return [(link, targets[link.target]) for link in value_links(links)]
