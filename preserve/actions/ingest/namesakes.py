"""Find paths for new items whose staged paths already stand for other items."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from preserve.actions.staging.scan import Scan
from preserve.describe.companions import GroupRules
from preserve.index.lookups import Lookups
from preserve.model import paths


def with_companions(
    staged: Collection[str], scan: Scan, rules: GroupRules
) -> Iterator[tuple[str, ...]]:
    """Yield each file alone, or with the other staged parts of its group, the lead first."""
    alone = set(staged)
    folders = {paths.parent(path) for path in alone if rules.concerns(path)}
    neighbours = defaultdict(list)
    for path in scan.files if folders else ():
        if (folder := paths.parent(path)) in folders:
            neighbours[folder].append(path)
    for files in neighbours.values():
        for gathering in rules.gather(files, lambda _: {}):
            if not alone.isdisjoint(gathering.members):
                alone.difference_update(gathering.members)
                yield gathering.members
    yield from ((path,) for path in sorted(alone))


def free_places(parts: Sequence[str], scan: Scan, lookups: Lookups, given: set[str]) -> list[str]:
    """Return the parts' own paths if all are free, or else those with one number, as `a (2).shp`.

    The paths are added to `given`, and so are not given again.
    """

    def is_taken(place: str) -> bool:
        is_staged = place not in parts and (place in scan.files or place in scan.folders)
        return is_staged or place in given or bool(lookups.spellings(place))

    end = len(_without_extension(parts[0]))
    for lead in paths.numbered(parts[0]):
        places = [lead] + [_without_extension(lead) + path[end:] for path in parts[1:]]
        if not any(map(is_taken, places)):
            break
    given.update(places)
    return places


def _without_extension(path: str) -> str:
    return paths.join(paths.parent(path), paths.split_extension(paths.name(path))[0])
