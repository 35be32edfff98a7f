"""Put the catalogue's records together as callers see them."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance
from preserve.index.links import LinkLookups, value_links
from preserve.index.lookups import Lookups, StoredConversion, StoredVersion, within
from preserve.index.past_states import last_known_as
from preserve.index.public import published_file
from preserve.index.tombstones import TombstoneLookups
from preserve.model import clock, ids, paths
from preserve.model.changes import Folder, Group, Item, Publication, Rights
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.harvested import Harvested, HarvestSource
from preserve.model.levels import level_of
from preserve.model.restrictions import in_effect, publication_words
from preserve.model.terms import TERMS
from preserve.model.values import Value
from preserve.model.views import (
    ConversionInfo,
    FolderInfo,
    GroupInfo,
    HarvestedInfo,
    ItemInfo,
    Link,
    LogEntry,
    PublicationInfo,
    SourcedValue,
    TombstoneInfo,
    VersionInfo,
)

SubjectInfo: TypeAlias = ItemInfo | FolderInfo | GroupInfo | HarvestedInfo | TombstoneInfo


_ORDER = {term: place for place, term in enumerate(TERMS)}


class HarvestViewer:
    """Harvested records, found by our id or by their source's identifier."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups, self._naans = lookups, lookups.naans()
        self._harvests = HarvestLookups(lookups)
        self._linked = LinkLookups(lookups)
        self.source = lru_cache(maxsize=4096)(self._source)

    def named(self, reference: str) -> list[Harvested]:
        """Return the records that an id or an identifier names.

        Of several sources, those that still have it hide the others.
        """
        if (ark := self._lookups.stored_id(reference)) and (record := self._harvests.record(ark)):
            return [record]
        found = list(self._harvests.records_where("identifier = ? ORDER BY key", reference.strip()))
        return list(filter(self.is_held, found)) or found[-1:]

    def find(self, reference: str) -> Harvested | None:
        """Return the one record that a reference names, or raise UsageError if several fit."""
        found = self.named(reference)
        if len(found) > 1:
            choices = ", ".join(f"{record.id} from {record.source}" for record in found)
            raise UsageError(f"Several sources have {reference}. Give one of these ids: {choices}.")
        return found[0] if found else None

    def is_held(self, record: Harvested) -> bool:
        """Return whether a record is neither deleted nor of a source that has been removed."""
        return not record.deleted and not self.source(record.source).removed

    def records_where(self, condition: str, *values: object) -> Iterator[HarvestedInfo]:
        """Yield the held records that meet an SQL condition, in order of first harvest."""
        found = self._harvests.records_where(f"{condition} ORDER BY key", *values)
        return map(self.record, filter(self.is_held, found))

    def record(self, record: Harvested) -> HarvestedInfo:
        source, is_held = self.source(record.source), self.is_held(record)
        return HarvestedInfo(
            id=record.id,
            ark=self._naans.cited(record.id),
            metadata={
                term: [value.text for value in given] for term, given in record.terms.items()
            },
            source=source.name,
            organisation=source.title or source.name,
            identifier=record.identifier,
            version=record.version,
            sets=list(record.sets),
            origins=list(record.origins),
            tools=list(record.tools),
            notes=list(record.notes),
            received=record.received,
            deleted=not is_held,
            public=is_held and not source.private,
            links=value_links(self._linked.of(record.id, record.terms)),
        )

    def _source(self, name: str) -> HarvestSource:
        # The package that named it may be damaged.
        return self._harvests.source(name) or HarvestSource(name, private=True)


class Viewer:
    """Items, folders and groups, found by id or path."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups

    @cached_property
    def _inheritance(self) -> Inheritance:
        return Inheritance(self._lookups)

    @cached_property
    def _naans(self) -> ids.Naans:
        return self._lookups.naans()

    @cached_property
    def _linked(self) -> LinkLookups:
        return LinkLookups(self._lookups)

    def find(self, reference: str) -> Item | Folder | Group:
        """Return what an id or a path names. Raises NotFoundError."""
        lookups = self._lookups
        if ark := lookups.stored_id(reference):
            if found := lookups.item(ark) or lookups.folder(ark) or lookups.group(ark):
                return found
            if ids.is_mistyped(ark) and not self._naans.foreign(reference):
                raise NotFoundError(
                    f"The id {ark} has a wrong character in it. Check its spelling."
                )
        tidied = paths.from_typed(reference)
        spellings = lookups.spellings(reference) or lookups.spellings(tidied)
        if len(spellings) > 1:
            raise NotFoundError(
                f"Several names look like {reference}, in different Unicode forms. "
                "Use an id: 'preserve ls' shows them."
            )
        for path in spellings:
            if found := lookups.item_at(path) or lookups.folder_at(path):
                return found
        if harvested := HarvestViewer(lookups).named(reference):
            raise NotFoundError(
                f"{reference} is not an item, but a record harvested from {harvested[0].source}. "
                "It has no file, and only its source can change it. 'preserve show' shows it."
            )
        raise NotFoundError(f"There is no {reference} in the archive. {self._hint(reference)}")

    def scope(self, reference: str) -> str:
        """Return the path of an item or a folder, or the empty one of the whole archive."""
        if reference in ("", ".", "/"):
            return ""
        found = self.find(reference)
        if isinstance(found, Group):
            raise NotFoundError(f"{reference} is a group. Give an item, a folder or a collection.")
        return found.path

    def items_of(self, reference: str) -> list[Item]:
        """Return an item, the items below a folder, or the members of a group."""
        if ids.parse_ark(reference) and isinstance(found := self.find(reference), Group):
            return list(filter(None, map(self._lookups.item, found.members)))
        return list(self._lookups.items_within(self.scope(reference)))

    def show(self, reference: str) -> SubjectInfo:
        """Return all about what an id, a path or an OAI identifier names, or its tombstone."""
        try:
            found = self.find(reference)
        except NotFoundError:
            if tombstone := self._tombstone(paths.from_typed(reference)):
                return tombstone
            harvests = HarvestViewer(self._lookups)
            if record := harvests.find(reference):
                return harvests.record(record)
            raise
        if isinstance(found, Item):
            return self.item(found)
        return self.folder(found) if isinstance(found, Folder) else self.group(found)

    def ls(self, reference: str) -> Iterator[ItemInfo]:
        """Yield the items at or below a path, in order."""
        condition, values = within("path", self.scope(reference))
        return self.items_where(condition, *values)

    def log(self, only: int | None = None) -> Iterator[LogEntry]:
        """Yield the entries, oldest first, or the one with this number."""
        entries = self._lookups.entries
        logged = entries.at(only) if only else entries.after(0)
        for number, group in itertools.groupby(logged, lambda package: package.number):
            first, *_ = packages = list(group)
            yield LogEntry(
                number,
                run=first.run,
                time=first.time,
                kind=first.kind,
                agent=first.agent,
                message=first.message,
                files=sum(package.files for package in packages),
                size=sum(package.size for package in packages),
                packages=[package.name for package in packages],
                undoes=packages[-1].undoes,
                imported=first.imported,
            )

    def item(self, item: Item) -> ItemInfo:
        lookups = self._lookups
        versions = lookups.versions(item.id)
        if not versions:
            raise NotFoundError(f"The package that holds {item.path} is damaged.")
        file = versions[-1].file
        values = self._values(item.id, item.path)
        rights = lookups.rights(item.id) or Rights(item.id)
        restrictions = list(self._inheritance.restrictions_on(item.id, item.path))
        published = published_file(lookups, item.id)
        in_force = (
            {
                term: [value for value in given if not value.overridden]
                for term, given in values.items()
            }
            if self._linked.match_ids(item.id)
            else {}
        )
        is_marked = item.nonconforming and lookups.follows_convention(paths.collection(item.path))
        return ItemInfo(
            id=item.id,
            ark=self._naans.cited(item.id),
            path=item.path,
            size=file.size,
            sha256=file.sha256,
            format=file.format,
            metadata=_in_force(values),
            values=values,
            technical=file.technical,
            embedded=file.fields,
            modified=clock.from_ns(file.modified_ns),
            versions=list(map(_version, versions)),
            nonconforming=item.nonconforming if is_marked else "",
            role=item.role,
            derived_from=self._links(sorted(link.master for link in lookups.masters(item.id))),
            derivatives=[
                *self._links([link.item for link in lookups.derivatives(item.id)]),
                *(_conversion(item, stored) for stored in lookups.conversions(item.id)),
            ],
            published=_publication(published.in_effect) if published else None,
            public=bool(published) and not in_effect(restrictions, self._inheritance.today),
            groups=[self.group(group) for group in lookups.groups_of(item.id)],
            rights=list(rights.statements),
            restrictions=restrictions,
            links=value_links(self._linked.of(item.id, in_force)) if in_force else [],
        )

    def folder(self, folder: Folder) -> FolderInfo:
        values = self._values(folder.id, folder.path)
        rights = self._lookups.rights(folder.id) or Rights(folder.id)
        return FolderInfo(
            id=folder.id,
            ark=self._naans.cited(folder.id),
            path=folder.path,
            items=self._lookups.count_items(folder.path),
            size=self._lookups.size_within(folder.path),
            metadata=_in_force(values),
            values=values,
            rights=list(rights.statements),
            restrictions=list(self._inheritance.restrictions_on(folder.id, folder.path)),
            level=level_of(self._inheritance.terms_of(folder.id, folder.path), folder.path),
            published=self._lookups.publication(folder.id).own_record,
        )

    def group(self, group: Group) -> GroupInfo:
        values = self._values(group.id, "")
        members = self._links(group.members)
        return GroupInfo(
            id=group.id,
            ark=self._naans.cited(group.id),
            metadata=_in_force(values),
            values=values,
            rule=group.rule,
            members=members,
            level=level_of(self._inheritance.terms_of(group.id, ""), ""),
            published=self._lookups.publication(group.id).own_record,
        )

    def items_where(self, condition: str, *values: object) -> Iterator[ItemInfo]:
        """Yield the items that meet an SQL condition, in natural order of path."""
        # An item has no version where the package that holds its file could not be replayed.
        condition += " AND version > 0 ORDER BY natural_key(path)"
        return map(self.item, self._lookups.items_where(condition, *values))

    def _values(self, subject: str, path: str) -> dict[str, list[SourcedValue]]:
        description = self._lookups.description(subject)
        own = self._inheritance.own(path, description.terms) if description else {}
        values = {term: [_sourced(value, "") for value in given] for term, given in own.items()}
        for term, (folder, given) in self._inheritance.values(path, own).items():
            values[term] = [_sourced(value, folder) for value in given[term]] + values.get(term, [])
        return dict(sorted(values.items(), key=lambda pair: _ORDER.get(pair[0], len(_ORDER))))

    def _links(self, items: Sequence[str]) -> list[Link]:
        return [Link(item.id, item.path) for item in map(self._lookups.item, items) if item]

    def _tombstone(self, path: str) -> TombstoneInfo | None:
        return TombstoneLookups(self._lookups).find(self._lookups.stored_id(path) or path)

    def _hint(self, reference: str) -> str:
        path = paths.from_typed(reference)
        if gone := self._tombstone(path):
            lift = (
                " 'preserve withdraw --lift' brings it back." if gone.state == "withdrawn" else ""
            )
            return f"It was {gone.state} by change {gone.number} ({gone.reason}).{lift}"
        for subject in self._lookups.formerly_at(path):
            if moved := self._lookups.item(subject) or self._lookups.folder(subject):
                return f"It has moved to {moved.path}."
        if last_known_as(self._lookups, self._lookups.stored_id(path) or path):
            return "It has been taken out: 'preserve history' says when."
        if ark := self._naans.foreign(reference):
            return f"It is another institution's id. Try {ids.RESOLVER}{ark}"
        tail = path
        while tail := tail.partition("/")[2]:
            if self._lookups.spellings(tail):
                return f"Paths start below the staging folder: did you mean {tail}?"
        return f"Try 'preserve ls', or 'preserve search \"{paths.name(path)}\"'."


def _sourced(value: Value, folder: str) -> SourcedValue:
    return SourcedValue(
        value.text,
        value.source,
        value.field,
        value.file,
        value.language,
        value.overridden,
        folder,
        value.removed,
    )


def _version(stored: StoredVersion) -> VersionInfo:
    file, modified = stored.file, clock.from_ns(stored.file.modified_ns)
    return VersionInfo(file.version, file.size, file.sha256, modified, stored.package, file.stored)


def _publication(shown: Publication) -> PublicationInfo:
    (words,) = publication_words(shown)
    return PublicationInfo(shown.version, shown.original, shown.access_copy, words)


def _conversion(item: Item, converted: StoredConversion) -> ConversionInfo:
    file = converted.file
    return ConversionInfo(
        file.id,
        f"{item.path}.{file.extension}",
        file.version,
        file.target,
        file.size,
        file.sha256,
        file.format,
        file.tool,
        list(file.losses),
        package=converted.package,
        stored=file.stored,
        role=file.role,
        note=file.note,
        language=file.language,
    )


def _in_force(values: dict[str, list[SourcedValue]]) -> dict[str, list[str]]:
    texts = {
        term: [value.text for value in given if not value.overridden]
        for term, given in values.items()
    }
    return {term: given for term, given in texts.items() if given}
