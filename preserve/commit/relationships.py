"""Tie the items of one change to those around them: groups, and masters with their derivatives."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping

from preserve.describe.companions import FileGroup, GroupRules
from preserve.index.lookups import Lookups
from preserve.model import conflict_keys, paths
from preserve.model.changes import Derivation, FileVersion, Item
from preserve.model.files import Fields
from preserve.model.findings import Finding
from preserve.model.text import clean
from preserve.model.values import Value


class Relationships:
    """The archive as it will be once `items` and `files`, both by item id, are committed."""

    def __init__(
        self,
        lookups: Lookups,
        items: Mapping[str, Item],
        files: Mapping[str, FileVersion],
        reads: set[str],
    ) -> None:
        self._lookups = lookups
        self._items = items
        self._files = files
        self._reads = reads

    def derivations(self) -> Iterator[Derivation]:
        """Yield the master links that these items make possible and that are not yet recorded."""
        families = defaultdict(list)
        for item in self._items.values():
            if item.family:
                families[item.family].append(item)
        for item in self._lookups.in_families(families):
            if item.id not in self._items:
                families[item.family].append(item)
        for name, members in families.items():
            self._reads.add(conflict_keys.family(name))
            masters = [member for member in members if member.role == "master"]
            for derivative in (item for item in members if item.role == "derivative"):
                master = _nearest(masters, derivative)
                linked = {link.master for link in self._lookups.masters(derivative.id)}
                if master and (master.id not in linked or derivative.id in self._files):
                    made, source = self._file(derivative.id), self._file(master.id)
                    yield Derivation(derivative.id, made.version, master.id, source.version)

    def gatherings(self, rules: GroupRules) -> Iterator[tuple[FileGroup, tuple[str, ...]]]:
        """Yield the groups that these items are in, each with its members' ids."""
        by_folder: dict[str, dict[str, str]] = defaultdict(dict)
        for item in self._items.values():
            by_folder[paths.parent(item.path)][item.path] = item.id
        for folder, arriving in by_folder.items():
            self._reads.add(conflict_keys.contents(folder))
            there = self._lookups.items_in(folder).items()
            ids = {path: id_ for path, id_ in there if id_ not in self._items} | arriving

            def fields_of(path: str, ids: Mapping[str, str] = ids) -> Fields:
                return self._file(ids[path]).fields

            for group in rules.gather(ids, fields_of):
                if not arriving.keys().isdisjoint(group.members):
                    yield group, tuple(ids[path] for path in group.members)

    def _file(self, item: str) -> FileVersion:
        return self._files.get(item) or self._lookups.versions(item)[-1].file


def group_title(rule: str, lead: str) -> list[tuple[str, Value]]:
    """Return the title that the path of its first member gives a group, if any."""
    title = clean(paths.legible(paths.split_extension(paths.name(lead))[0]))
    return [("title", Value(title, "name", rule))] if title else []


def missing_companions(group: FileGroup, staged: Container[str]) -> Iterator[Finding]:
    """Yield a finding for each part that a group lacks. A staged one may be in the next package."""
    lead = group.members[0]
    for name in group.missing:
        stem, extension = paths.split_extension(paths.join(paths.parent(lead), name))
        if f"{stem}.{extension}" not in staged and f"{stem}.{extension.upper()}" not in staged:
            message = (
                f"This {group.rule} is incomplete without {paths.printable(name)}. "
                "Put that file beside it, and ingest again."
            )
            yield Finding("missing-companion", lead, message)


def _nearest(masters: list[Item], derivative: Item) -> Item | None:
    """Return the one master in the same folder, else the only one; of two formats, the same one."""
    folder = paths.parent(derivative.path)
    extension = paths.split_extension(derivative.path.lower())[1]
    near = [master for master in masters if paths.parent(master.path) == folder] or masters
    alike = [master for master in near if master.path.lower().endswith("." + extension)]
    return next((found[0] for found in (near, alike) if len(found) == 1), None)
