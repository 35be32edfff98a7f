"""Put items and folders at paths: keep paths free of clashes, and describe items from there."""

import time
from collections.abc import Collection, Iterable

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.relationships import Relationships
from preserve.describe.derived_values import ValueDeriver
from preserve.model import conflict_keys, paths
from preserve.model.changes import Description, Folder, Item
from preserve.model.values import Terms

_MAKING_FOLDERS = Step("cre", "Made folders for what was moved into them.")


def occupant(proposal: ProposalBuilder, path: str, leaving: Collection[str]) -> str | None:
    """Return the path of what is in the way of this one, ignoring the ids that are `leaving`."""
    lookups = proposal.lookups
    proposal.reads.add(conflict_keys.path(path))
    there = lookups.item_at(path) or lookups.folder_at(path)
    return there.path if there and there.id not in leaving else None


def make_folders(
    proposal: ProposalBuilder, placed: Iterable[Item | Folder], leaving: Collection[str]
) -> str | None:
    """Make the missing folders above these. Returns the path of any file that is in the way."""
    placed = list(placed)
    arriving = set(_arriving_folders(proposal, placed))
    for path in sorted(
        {above for place in placed for above in paths.ancestors(place.path)} - arriving
    ):
        if occupant(proposal, path, leaving) is None:
            folder = Folder(proposal.new_id(), path, time.time_ns())
            proposal.records.append(folder)
            proposal.generated(_MAKING_FOLDERS, folder.id)
        elif proposal.lookups.folder_at(path) is None:
            return path
    return None


def deriver_for(proposal: ProposalBuilder, placed: Iterable[object] = ()) -> ValueDeriver:
    """Return a deriver that knows the archive's folders, and those among what is being `placed`."""
    arriving = _arriving_folders(proposal, placed)
    return ValueDeriver(
        proposal.dictionary.rules,
        proposal.header.time[:10],
        lambda collection: proposal.lookups.folder_paths_below(collection) + arriving,
    )


def _arriving_folders(proposal: ProposalBuilder, placed: Iterable[object]) -> list[str]:
    places = (*proposal.earlier, *placed)
    return [place.path for place in places if isinstance(place, Folder) and not place.removed]


def derive_again(
    proposal: ProposalBuilder,
    deriver: ValueDeriver,
    item: Item,
    before: Description | None,
    terms: Terms,
) -> tuple[Item, Terms]:
    """Return an item and its `terms` as the deriver reads them from its path and present file."""
    file = proposal.lookups.versions(item.id)[-1].file
    return deriver.derive(item, file, before.sidecar if before else None, terms)


def link_derivatives(proposal: ProposalBuilder) -> None:
    """Tie the items of this change to the masters and derivatives that their names now show."""
    records = proposal.records
    items = {record.id: record for record in records if isinstance(record, Item)}
    records += list(Relationships(proposal.lookups, items, {}, proposal.reads).derivations())
