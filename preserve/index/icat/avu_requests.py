"""Change the AVUs of many data objects in few steps.

An atomic call opens a database connection of its own, and costs as much as ten plain ones. One
plain call copies all the AVUs of a collection, so what objects share is gathered on one first.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Set

from irods.message import MetadataRequest
from irods.models import Collection, CollectionMeta

from preserve.index.icat.avus import Pairs
from preserve.storage.irods import calls, objects
from preserve.storage.irods.copy_attributes import AVU_UNIT
from preserve.storage.irods.work_collection import DISPOSABLE, WorkCollection
from preserve.storage.irods.zone import Zone

_Step = tuple[str, ...]
_WORTH_SHARING = 4  # objects, for an AVU takes two calls to put on the collection and off again


def send_steps(zone: Zone, path: str, steps: list[_Step]) -> None:
    requests = (calls.request("MOD_AVU_METADATA_AN", MetadataRequest(*step)) for step in steps)
    calls.send_all(zone, f"describe {path}", requests)


def change_avus(
    work: WorkCollection, changes: Mapping[str, tuple[Set[tuple[str, str]], Pairs]]
) -> None:
    """Take each path from the AVUs that it has to those wanted. An error leaves them in doubt."""
    zone, steps, lacking = work.zone, list[_Step](), {}
    for path, (had, wanted) in changes.items():
        old, new = sorted(had - wanted), sorted(wanted - had)
        for pair, (name, value) in zip(old, new, strict=False):
            steps.append(("mod", "-d", path, *pair, AVU_UNIT, f"n:{name}", f"v:{value}"))
        steps += (("rm", "-d", path, *pair, AVU_UNIT) for pair in old[len(new) :])
        lacking[path] = frozenset(new[len(old) :])
    template = ""
    try:
        if sum(map(bool, lacking.values())) >= 2 * _WORTH_SHARING:
            objects.make_collections(zone, template := work.new_path(DISPOSABLE))
        # The zone's rules may have given it AVUs, which must not be passed on.
        is_blank = template and not zone.query([CollectionMeta.name], Collection.name == template)
        steps += _additions(lacking, template if is_blank else "", is_filled=False)
        send_steps(zone, min(changes), steps)
    finally:
        if template:
            objects.remove_collection(zone, template)


def _additions(lacking: dict[str, Pairs], template: str, is_filled: bool) -> Iterator[_Step]:
    """Yield the steps that give objects what is now on the template, and then what they lack."""
    while template and (counts := Counter(p for pairs in lacking.values() for p in sorted(pairs))):
        ((commonest, count),) = counts.most_common(1)
        if count < _WORTH_SHARING:
            break
        group = {path: lacking.pop(path) for path in list(lacking) if commonest in lacking[path]}
        shared = frozenset.intersection(*group.values())
        yield from (("add", "-C", template, *pair, AVU_UNIT) for pair in sorted(shared))
        rest = {path: pairs - shared for path, pairs in group.items()}
        yield from _additions(rest, template, is_filled=True)
        yield from (("rm", "-C", template, *pair, AVU_UNIT) for pair in sorted(shared))
    for path, pairs in lacking.items():
        if is_filled:
            yield "cp", "-C", "-d", template, path
        yield from (("add", "-d", path, *pair, AVU_UNIT) for pair in sorted(pairs))
