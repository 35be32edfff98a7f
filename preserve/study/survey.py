"""Read the links and a database's records, and work out which item goes with which record."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

from msgspec.structs import replace

from preserve.curate.past_runs import undone_runs
from preserve.describe.companions import is_metadata_file
from preserve.index.catalogue import Catalogue
from preserve.index.past_states import folder_paths_ever
from preserve.index.tombstones import TombstoneLookups, path_digest
from preserve.index.viewer import Viewer
from preserve.model import globs, paths
from preserve.model.changes import StudyLink
from preserve.model.dictionary import ModuleRules
from preserve.model.findings import Finding
from preserve.model.software import PRESERVE
from preserve.model.text import suggest
from preserve.study.ark.fields import completed_writes
from preserve.study.ark.records import ArkRecord, RecordKey, read_records
from preserve.study.ark.vocabulary import FRAGMENTS, Vocabulary
from preserve.study.connections import Study
from preserve.study.matching import (
    RecordMatcher,
    RecordMatches,
    is_renumbered,
    name_key,
    name_keys,
    record_key,
)
from preserve.study.settled import SettledPairs, digest

_MAX_PATHS_TRIED = 500_000

_MAX_READ_BY_KEY = 200  # with more chosen items, all the records are read


def chosen_items(catalogue: Catalogue, references: Sequence[str]) -> dict[str, str] | None:
    """Return the paths, by id, of the items that these references mean. None stands for all."""
    if not references or {"", ".", "/"}.intersection(references):
        return None
    viewer = Viewer(catalogue)
    return {item.id: item.path for reference in references for item in viewer.items_of(reference)}


class StudySurvey:
    """Both sides of a sync as they stand.

    `paths` are those of the chosen items that are in the collections, or have been linked.

    `modules` is the mapping without the fields that the database lacks.

    Unless it is made `afresh`, the items that are `settled` have the digests of their records
    there. Neither has changed since a sync left them in agreement, and `links` lacks theirs.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        study: Study,
        chosen: dict[str, str] | None,
        afresh: bool = False,
    ) -> None:
        self.catalogue, self.study, self._chosen = catalogue, study, chosen
        self.vocabulary = Vocabulary(study.database)
        self.findings: list[Finding] = []
        self.modules = {
            code: self._without_unknown_fields(code, rules)
            for code, rules in study.rules.modules.items()
        }
        self.links: dict[str, StudyLink] = {}
        self.completed_writes: dict[str, set[str]] = {}
        self.records: dict[RecordKey, ArkRecord] = {}
        self.paths: dict[str, str] = {}
        self._known: dict[str, str] = {}
        self.settled: dict[str, bytes] = {}
        self._remembered: SettledPairs | None = None
        with catalogue.snapshot():  # so that no link is later than the rows that are read
            self.undone = undone_runs(catalogue)
            self.matches = self._match_few() or self._match_all(afresh)

    def remember(self, agreeing: Iterable[str], own_entries: Collection[int]) -> None:
        """Keep for the next sync that these items are settled too, after this one's entries."""
        if self._remembered:
            items = {key: item for item, key in self.settled.items()}
            items |= {digest(self.matches.records[item]): item for item in agreeing}
            self._remembered.save(items, own_entries)

    def pairs(self) -> Iterator[tuple[str, ArkRecord]]:
        """Yield each chosen item that has a record, with that record, in order of path."""
        records = self.matches.records
        return ((item, records[item]) for item in self.paths if item in records)

    def continues(self, link: StudyLink, record: ArkRecord) -> bool:
        """Return whether a record is a link's own, if only under a new number."""
        return link.item not in self.matches.lost or is_renumbered(link, record)

    def editor(self, login: int) -> str:
        """Return the name of the researcher who signs with this id."""
        account = self.vocabulary.logins.get(login)
        return account[1] if account else f"user {login} of {self.study.name}"

    def module_for(self, path: str) -> str | None:
        """Return the module in which an item's record would be made."""
        fitting = (code for code, rules in self.modules.items() if globs.matches(path, rules.paths))
        return None if is_metadata_file(path) else next(fitting, None)

    def has_related_record(self, item: str) -> bool:
        """Return whether the record is for the item's master to have, or its derivative has one."""
        if any(link.master in self._known for link in self.catalogue.masters(item)):
            return True
        return any(link.item in self.matches.records for link in self.catalogue.derivatives(item))

    def without_records(self) -> list[str]:
        """Return the chosen items that have no record, and that no record might mean."""
        doubtful = {item for _, items in self.matches.ambiguous for item in items}
        return [
            item for item in self.paths if not (item in self.matches.records or item in doubtful)
        ]

    def unpaired(self) -> Iterator[Finding]:
        """Yield a finding for each record or item that could not be paired."""
        name = self.study.name
        for record, items in self.matches.ambiguous:
            if self._chosen is None or not self.paths.keys().isdisjoint(items):
                meant = ", ".join(self._known[item] for item in items)
                why = "could be any of" if len(items) > 1 else "is not the only record to name"
                message = f"Its file {why} {meant}. Choose with: preserve study link ITEM {record}"
                yield Finding("study-ambiguous", f"{name}: {record}", message)
        unmatched = self.matches.unmatched if self._chosen is None else []
        explainer = UnmatchedRecords(self.catalogue, self.study.rules.collections, unmatched)
        for record in unmatched:
            yield Finding("study-record-unmatched", f"{name}: {record}", explainer.explain(record))
        for item in self.without_records():
            path = self.paths[item]
            if lost := self.matches.lost.get(item):
                message = (
                    f"Its record {lost.module} {lost.key} is no longer in {name}. The item keeps "
                    "its description. For a new record: preserve study push ITEM --create"
                )
                yield Finding(
                    "study-record-gone", path, message, "note" if lost.gone else "warning"
                )
            elif (self.module_for(path) and not self.has_related_record(item)) or len(
                self._chosen or ()
            ) == 1:
                message = f"It has no record in {name}. 'preserve study push --create' adds them."
                yield Finding("study-item-unmatched", path, message, "note")

    def _match_few(self) -> RecordMatches | None:
        if not self._chosen or len(self._chosen) > _MAX_READ_BY_KEY:
            return None
        links = [self.catalogue.study_link(self.study.name, item) for item in self._chosen]
        linked = [link for link in links if link and not link.gone and link.module in self.modules]
        if len(linked) < len(links):
            return None
        self._read({link.item: link for link in linked}, by_key=True)
        matches = RecordMatcher({}).match(linked, self.records)
        for link in linked:
            record = matches.records.get(link.item)
            if record is None or (record.files, record.named) != (link.files, link.named):
                return None
        self.paths = self._chosen
        return matches

    def _match_all(self, afresh: bool) -> RecordMatches:
        remembered = {} if afresh else self._recall()
        self._read(self._links_except(remembered.values()), by_key=False)
        free, settled = dict(self.records), dict[str, ArkRecord]()
        claimed = set(map(record_key, self.links.values()))
        for key, record in self.records.items() if remembered else ():
            if key not in claimed and (item := remembered.get(content := digest(record))):
                settled[item], self.settled[item] = free.pop(key), content
        if len(settled) < len(remembered):
            self.links = self._links_except(settled)
        for collection in self.study.rules.collections:
            self._known.update(self.catalogue.item_paths_within(collection))
        outside = (item for item in (*self.links, *settled) if item not in self._known)
        moved_out = list(filter(None, map(self.catalogue.item, outside)))
        self._known.update((item.id, item.path) for item in moved_out)
        chosen = self._known if self._chosen is None else self._chosen
        self.paths = {item: path for item, path in self._known.items() if item in chosen}
        return RecordMatcher(self._known).match(self.links.values(), free, settled)

    def _recall(self) -> dict[bytes, str]:
        catalogue = self.catalogue
        syncs = {package.run for package in catalogue.entries.of_kind("sync")}
        undone = sorted(syncs.intersection(self.undone))
        basis = PRESERVE, catalogue.dictionary(), self.modules, undone
        self._remembered = SettledPairs(catalogue, self.study.name, basis)
        return self._remembered.items

    def _links_except(self, items: Iterable[str]) -> dict[str, StudyLink]:
        links = self.catalogue.study_links(self.study.name, items)
        return {item: link for item, link in links.items() if link.module in self.modules}

    def _read(self, links: dict[str, StudyLink], by_key: bool) -> None:
        # Links, then the log, then rows: so another sync's write is never believed but not seen.
        self.links, self.records = links, {}
        awaited = {link.awaits for link in links.values()} - {""}
        self.completed_writes = completed_writes(self.study.database, awaited)
        self.vocabulary = Vocabulary(self.study.database)
        for code, rules in self.modules.items():
            keys = [link.key for link in links.values() if link.module == code] if by_key else None
            self.records |= read_records(self.vocabulary, code, rules, keys)

    def _without_unknown_fields(self, code: str, rules: ModuleRules) -> ModuleRules:
        fields = dict(rules.fields)
        for name, rule in rules.fields.items():
            if rule.kind in FRAGMENTS and name not in (types := self.vocabulary.types(rule.kind)):
                message = (
                    f'The database has no {rule.kind} field "{name}", so {rule.term} was left '
                    f"alone. Correct the mapping in the dictionary. {suggest(name, types)}"
                )
                place = f"{self.study.name}: {code}"
                self.findings.append(
                    Finding("study-field-unknown", place, message.strip(), "error")
                )
                del fields[name]
        return replace(rules, fields=fields)


class UnmatchedRecords:
    """The `records` that match no item of these `collections`."""

    def __init__(
        self, catalogue: Catalogue, collections: Collection[str], records: Sequence[ArkRecord]
    ) -> None:
        self._catalogue, self._collections, self._records = catalogue, collections, records
        self._tombstones = TombstoneLookups(catalogue)

    def explain(self, record: ArkRecord) -> str:
        """Return why a record has no item, and what to do about it."""
        link = f"preserve study link ITEM {record}"
        if not record.names:
            return f"It names no file. Attach one in ARK, or say which item it describes: {link}"
        if state := self._removal_state(record):
            return f"Its item was {state}, so it is not synced. You can delete the record in ARK."
        ingest = "Unless it was purged, ingest" if self._purged_paths else "Ingest"
        return (
            f"No item is called {' or '.join(record.names)}. {ingest} its file, or use "
            "'preserve study link'."
        )

    def _removal_state(self, record: ArkRecord) -> str:
        for item in record.made_for.values():
            if found := self._tombstones.find(item):
                return found.state
        if not self._withdrawn_names.isdisjoint(map(name_key, record.names)):
            return "withdrawn"
        tried = (f"{folder}/{name}" for folder in self._folders for name in record.names)
        return "" if self._purged_paths.isdisjoint(map(path_digest, tried)) else "purged"

    @cached_property
    def _withdrawn_names(self) -> set[str]:
        gone = (
            tombstone
            for top in self._collections
            for tombstone in self._tombstones.withdrawn_within(top)
        )
        return {
            key
            for tombstone in gone
            if not self._was_a_folder(tombstone.id)
            for key in name_keys(tombstone.path)
        }

    def _was_a_folder(self, id_: str) -> bool:
        return not self._catalogue.has_versions(id_)

    @cached_property
    def _purged_paths(self) -> set[str]:
        return TombstoneLookups(self._catalogue).purged_path_digests()

    @cached_property
    def _folders(self) -> Iterable[str]:
        """The folders to try a name in, since a purge keeps only the digest of a path."""
        if not self._purged_paths:
            return ()
        known = folder_paths_ever(self._catalogue)
        ours = [
            folder
            for folder in known
            if any(paths.is_within(folder, top) for top in self._collections)
        ]
        return ours if len(ours) * len(self._records) <= _MAX_PATHS_TRIED else ()
