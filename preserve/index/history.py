"""All that is true of a subject at one moment, and how two such moments differ."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from preserve.index.lookups import Lookups
from preserve.model import amounts
from preserve.model.access import publication_words, restriction_words
from preserve.model.changes import (
    Conversion,
    Derivation,
    Description,
    FileVersion,
    Folder,
    Group,
    Item,
    Publication,
    Rights,
)
from preserve.model.curating import wordings
from preserve.model.harvested import Harvested
from preserve.model.holdings import format_difference
from preserve.model.results import Difference
from preserve.model.values import Terms


class State(Struct, frozen=True):
    """An item, a folder or a group. `place` is None before it came and after it went."""

    id: str
    place: Item | Folder | Group | None
    description: Description | None
    rights: Rights
    publication: Publication
    versions: tuple[FileVersion, ...] = ()
    conversions: tuple[Conversion, ...] = ()
    masters: tuple[Derivation, ...] = ()
    derivatives: tuple[Derivation, ...] = ()
    groups: tuple[str, ...] = ()
    withdrawn: str = ""

    @property
    def path(self) -> str:
        return self.place.path if isinstance(self.place, Item | Folder) else ""

    @property
    def terms(self) -> Terms:
        return self.description.terms if self.description else {}


def state_of(lookups: Lookups, id_: str) -> State:
    """A subject as these lookups see it."""
    place = lookups.item(id_) or lookups.folder(id_) or lookups.group(id_)
    if place is None:
        reason = "".join(lookups.column("SELECT reason FROM withdrawn WHERE id = ?", id_))
        return State(id_, None, None, Rights(id_), Publication(id_, 0), withdrawn=reason)
    return State(
        *(id_, place, lookups.description(id_), lookups.rights(id_) or Rights(id_)),
        lookups.publication(id_),
        tuple(stored.file for stored in lookups.versions(id_)),
        tuple(converted.file for converted in lookups.conversions(id_)),
        tuple(lookups.masters(id_)),
        tuple(lookups.derivatives(id_)),
        tuple(lookups.group_ids(id_)),
    )


def differences(old: State, new: State, name: Callable[[str], str]) -> Iterator[Difference]:
    """What changed, in words. `name` says what to call another item."""
    before, after = _in_words(old, name), _in_words(new, name)
    if old.withdrawn != new.withdrawn:  # all else is hidden or shown, and not changed
        before, after = ({"withdrawn": [one.withdrawn] * bool(one.withdrawn)} for one in (old, new))
    for field in before | after:
        if (was := before.get(field, [])) != (now := after.get(field, [])):
            yield Difference(new.id, new.path or old.path, field, was, now)
    formats = {file.version: file.format for file in old.versions}
    for file in new.versions:
        if (earlier := formats.get(file.version, file.format)) != file.format:
            yield format_difference(new.id, new.path, file.version, earlier, file.format)


def harvest_differences(old: Harvested | None, new: Harvested) -> Iterator[Difference]:
    """What a harvest changed in a record, in words."""
    before, after = _harvest_in_words(old) if old else {}, _harvest_in_words(new)
    for field in before | after:
        if (was := before.get(field, [])) != (now := after.get(field, [])):
            yield Difference(new.id, "", field, was, now)


def _harvest_in_words(record: Harvested) -> dict[str, list[str]]:
    return {
        "record": ["deleted" if record.deleted else f"version {record.version}"],
        "datestamp": [one.datestamp for one in record.origins[:1]],
        **{term: list(map(str, values)) for term, values in record.terms.items()},
        "sets": list(record.sets),
        "made with": [f"{one.name} {one.version}" for one in record.tools],
    }


def _in_words(state: State, name: Callable[[str], str]) -> dict[str, list[str]]:
    members = state.place.members if isinstance(state.place, Group) else ()
    return {
        "path": [state.path] if state.path else [],
        "file": [
            f"version {file.version}, {amounts.size(file.size)}, sha256 {file.sha256[:12]}"
            for file in state.versions[-1:]
        ],
        **{term: list(map(str, wordings(values))) for term, values in state.terms.items()},
        "members": list(map(name, members)),
        "groups": list(state.groups),
        "derived from": sorted(name(link.master) for link in state.masters),
        "derivatives": [
            *sorted(name(link.item) for link in state.derivatives),
            *(f"{one.target} of version {one.version}" for one in state.conversions),
        ],
        "published": publication_words(state.publication),
        "restrictions": restriction_words(state.rights.restrictions),
        "rights statements": [
            " ".join(filter(None, (one.basis, one.status, one.terms, one.note)))
            for one in state.rights.statements
        ],
    }
