"""Put together the page of a harvested record."""

from preserve.actions.viewing.links import link_views
from preserve.actions.viewing.view import View
from preserve.index.browse.finder import Finder
from preserve.model.harvested import Harvested
from preserve.model.item_views import Receipt, RecordView


def record_view(view: View, finder: Finder, id_: str) -> RecordView | None:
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
        staff=Receipt(side.version, list(side.sets), list(side.notes), side.received)
        if isinstance(side, Harvested)
        else None,
    )
