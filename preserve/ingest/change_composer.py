"""Turn copied files, moves and amendments into the records of one change.

A composer works from the catalogue as it stands at that moment, and checks again what the plan
assumed, so that composing anew is all it takes to recover from a lost race.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Container, Iterable, Sequence
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import Proposal, ProposalBuilder, Step
from preserve.commit.relationships import Relationships, group_title, missing_companions
from preserve.describe.companions import is_metadata_file
from preserve.describe.conformance import conformance_findings
from preserve.describe.derived_values import DERIVED_SOURCES, ValueDeriver
from preserve.describe.description import TermValues, replace_sources
from preserve.formats.characterisation import (
    Characteristics,
    characterisation_findings,
    characterisation_steps,
    rejection_event,
)
from preserve.index.fixity import VALIDATING_BAG
from preserve.index.imported_history import imported_history
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.ingest.accessions.details import accession_step, with_restriction, with_terms
from preserve.ingest.file_jobs import FileJob
from preserve.ingest.foreign.members import Attachment
from preserve.ingest.intake import Intake
from preserve.ingest.moves import Move
from preserve.ingest.plan import PlannedFile, path_clash_message
from preserve.ingest.rights_merge import not_covered
from preserve.ingest.staging.file_identity import disk_id
from preserve.model import amounts, clock, conflict_keys, paths
from preserve.model.accessions import AccessionedFile, AccessionRecord
from preserve.model.changes import (
    Description,
    DictionaryVersion,
    FileVersion,
    Folder,
    Group,
    Header,
    Identification,
    Item,
    Omission,
    Origin,
    Restriction,
    Rights,
    Sidecar,
)
from preserve.model.findings import Finding
from preserve.model.imported_history import ImportedHistory
from preserve.model.restrictions import in_effect, restriction_words
from preserve.model.results import Action, Difference, IngestResult, Preview
from preserve.model.system_files import is_system_file
from preserve.model.values import Source, Terms, in_force

_INGESTION = Step("ing", "Took in files and folders from staging.")
_ATTACHING = Step("mig", "Attached a copy that another system had made.")
_DIGEST_CALCULATION = Step("mes", "Calculated SHA-256 while copying.")
_FILENAME_CHANGE = Step("fil", "Followed a renaming in staging.")
_FIXITY_CHECK = "Compared the files with the checksums that came with them."
_DESCRIPTION = "Described from names, folders, spreadsheets and embedded metadata."


_DROPPED = "has dropped or shortened a restriction, which stays until a curator lifts it"


class CopiedFile(Struct, frozen=True):
    """An incoming file with its name in the package, its characteristics and its checks."""

    arrival: PlannedFile
    stored: str
    job: FileJob
    outcome: Characteristics | Finding
    checks: tuple[Step, ...] = ()
    findings: tuple[Finding, ...] = ()


class Composer:
    """Builds one change, with the counts and findings that hold if it is committed."""

    def __init__(
        self,
        intake: Intake,
        lookups: Lookups,
        dictionary: DictionaryVersion,
        header: Header,
        deleted: Container[str],
    ) -> None:
        self._deleted = deleted  # copies that an earlier attempt took out of the package
        self.tally = IngestResult()
        self.unwanted: list[FileJob] = []  # copies that must leave the package
        self.seen: list[tuple[str, str, str, str]] = []
        self.described: list[tuple[Preview, Terms]] = []
        self._intake = intake
        self._lookups = lookups
        self._dictionary = dictionary
        self._deriver = ValueDeriver(
            dictionary.rules,
            header.time[:10],
            lambda collection: [*lookups.folder_paths_below(collection), *intake.scan.folders],
        )
        self._inheritance = Inheritance(lookups)
        self._proposal = ProposalBuilder(lookups, dictionary, header, _DESCRIPTION)
        self._today = clock.now()[:10]
        self._items: dict[str, Item] = {}
        self._files: dict[str, FileVersion] = {}
        self._folders: set[str] = {""}
        self._passed_down: dict[str, Terms] = {}
        self._unused_paths: set[str] = set()
        self._held_digests: set[str] = set()
        self._from_paths: dict[str, tuple[Item, TermValues]] = {}
        self._from_files: dict[str, tuple[TermValues, tuple[Finding, ...]]] = {}
        self._first_path_by_digest: dict[str, str] = {}
        self._rejected: Counter[Step] = Counter()
        self._accession = cache(lambda id_: intake.delivery.accession(id_, lookups))
        self._accessions: dict[str, AccessionRecord] = {}  # by the id of an item with a new file
        self._in_doubt: dict[str, list[AccessionRecord]] = {}  # likewise

    def add(self, copies: Sequence[CopiedFile], folders: Iterable[str]) -> None:
        """Add copied files, and staged folders that hold no files."""
        self._look_ahead(copies)
        waiting = iter(copies)  # in which each file is followed by what is attached to it
        for copied in waiting:
            attached = list(itertools.islice(waiting, len(copied.arrival.attached)))
            for part in attached:
                if isinstance(fault := part.outcome, Finding):
                    fault = replace(fault, path=copied.arrival.file.path)
                    copied = replace(copied, outcome=fault, checks=part.checks)
            self._add_file(copied, attached)
            if attached and self.unwanted[-1:] == [copied.job]:
                self.unwanted += (part.job for part in attached)
        for folder in folders:
            self._add_folder(folder)

    def move(self, moves: list[Move], folders: list[Folder], sidecars: dict[str, Sidecar]) -> None:
        """Move items, and move or remove the folders that they leave."""
        for folder in folders:
            self._move_folder(folder)
        for move in moves:
            self._move_item(move, sidecars.get(move.file.path))

    def amend(self, staged_paths: list[str], sidecars: dict[str, Sidecar]) -> None:
        """Apply what sheets or sidecars now say of items and folders that are already archived."""
        for staged in staged_paths:
            if item := self._intake.item_for(staged, self._lookups):
                described = self.tally.described
                self._amend(item.id, item.path, staged, sidecars.get(staged))
                if self._import_history(item.id, staged):
                    self.tally.described = described + 1
            elif staged not in self._folders:
                for folder in self._lookups.folders_from(staged):
                    self._amend(folder.id, folder.path, staged)

    def set_encodings(self, encodings: dict[str, str]) -> None:
        """Record the encodings that are chosen for sheets which are already archived."""
        for staged, encoding in encodings.items():
            if item := self._item_at_staged_path(staged):
                file = self._lookups.versions(item.id)[-1].file
                record = Identification(item.id, file.version, file.format, encoding=encoding)
                self._proposal.records.append(record)
                self._proposal.used(
                    Step("for", f"Chose {encoding} as a sheet's encoding."), file.id
                )
                self.tally.described += 1

    def omit(self, omissions: list[Omission]) -> None:
        """Record what is left out, or wanted after all, with an event that names nothing."""
        self._proposal.records += omissions
        done = Counter(left.lifted for left in omissions if left.size is not None)
        note = f"Left out {amounts.count(done[False], 'file')}, and took back {done[True]:,}."
        self._proposal.took(Step("app", "Chose what to take from staging.", note=note))

    def reject(self, steps: list[Step]) -> None:
        """Record the checks that kept files out before they were copied."""
        self._rejected.update(steps)

    def finish(self, started: str) -> Proposal:
        """Return the whole change, with its groups, derivations and events."""
        relationships = Relationships(self._lookups, self._items, self._files, self._proposal.reads)
        self._proposal.records += relationships.derivations()
        for file_group, members in relationships.gatherings(self._deriver.groups):
            self.tally.findings += missing_companions(file_group, self._intake.scan.files)
            if len(members) > 1:
                self._record_group(file_group.rule, file_group.named_after, members)
        time = self._proposal.header.time
        self._proposal.records += (
            rejection_event(step, files, min(started, time), time)
            for step, files in self._rejected.items()
        )
        return self._proposal.finish(started)

    def _look_ahead(self, copies: Sequence[CopiedFile]) -> None:
        """Find the files with a new path or new content, and derive the values of the former.

        Each step takes all the files in turn, so that its code stays in the CPU's cache.
        """
        read = {
            copy.job.file.path: copy.outcome
            for copy in copies
            if copy.job.file is copy.arrival.file and isinstance(copy.outcome, Characteristics)
        }
        self._held_digests = self._lookups.digests_ever_held(new.sha256 for new in read.values())
        self._unused_paths = self._lookups.unused_paths(read)
        root, deriver = self._intake.staging.root, self._deriver
        new = {path: found for path, found in read.items() if path in self._unused_paths}
        self._from_paths = {at: deriver.read_path(Item("", at, Origin(root, at))) for at in new}
        self._from_files = {
            path: deriver.read_fields(path, found.fields, found.technical, found.sidecar)
            for path, found in new.items()
        }

    def _add_file(self, copied: CopiedFile, attached: list[CopiedFile]) -> None:
        """Record a new item, or a new version of one."""
        arrival, characteristics = copied.arrival, copied.outcome
        staged = arrival.file
        if isinstance(characteristics, Finding):
            self._rejected.update(copied.checks)
            return self._fail(characteristics, copied.job)
        known = self._item_at_staged_path(staged.path, characteristics.sha256)
        current = self._lookups.versions(known.id)[-1].file if known else None
        identity = disk_id(self._intake.staging, staged)
        seen = staged.path, staged.signature, characteristics.sha256, identity
        is_stored = current and current.sha256 == characteristics.sha256
        if known and is_stored and arrival.place in ("", known.path):
            self.seen.append(seen)
            self.tally.unchanged += 1  # another ingest got there first
            return self.unwanted.append(copied.job)
        if arrival.place:
            known = current = None
        path = known.path if known else arrival.place or staged.path
        found = (current.item, current.version) if current else ("", 0)
        is_as_planned = found == (arrival.item, arrival.version) and (known or self._is_free(path))
        if not is_as_planned or copied.job.name in self._deleted:
            return self._fail(_conflict_finding(staged.path), copied.job)
        self.seen.append(seen)
        id_ = known.id if known else self._proposal.new_id()
        file = FileVersion(
            item=id_,
            version=self._lookups.next_version(id_) if known else 1,
            path=path,
            stored=copied.stored,
            size=staged.size,
            sha256=characteristics.sha256,
            modified_ns=staged.modified_ns,
            format=characteristics.format,
            technical=characteristics.technical,
            fields=characteristics.fields,
            head_crc32=characteristics.head_crc32,
            disk_id=identity,
            encoding=self._intake.supplied.encodings.get(staged.path, ""),
        )
        for part, attachment in zip(attached, arrival.attached, strict=True):
            if attachment.role == "earlier":
                self._attach(file, part, attachment)
                file = replace(file, version=file.version + 1)
        self._files[id_] = file
        if accession := self._intake.delivery.by_path.get(staged.path):
            self._accessions[id_] = self._accession(accession)
            self._proposal.reads.add(conflict_keys.ACCESSIONS)
            self._proposal.records.append(AccessionedFile(file.id, id_, file.version, accession))
            self._proposal.used(accession_step(self._accessions[id_]), file.id)
        self._in_doubt[id_] = self._intake.delivery.in_doubt.get(staged.path, [])
        item = Item(id_, path, Origin(self._intake.staging.root, staged.path))
        self._record_item(item, file, characteristics.sidecar, known)
        self._proposal.records.append(file)
        self._note_steps(file.id, copied, characteristics)
        for part, attachment in zip(attached, arrival.attached, strict=True):
            if attachment.role != "earlier":
                self._attach(file, part, attachment)
        self._import_history(id_, staged.path)
        self.tally.findings += characterisation_findings(staged.path, staged.size, characteristics)
        self.tally.findings += copied.findings
        self._note_duplicate(file)
        if arrival.place and path != staged.path:
            message = f"Another item has this path, so it is stored as {paths.printable(path)}."
            self.tally.findings.append(Finding("stored-beside", staged.path, message, "note"))
        self.tally.size += arrival.size
        if current:
            self.tally.changed += 1
            old, new = [f"version {current.version}"], [f"version {file.version}"]
            self.tally.differences.append(Difference(id_, path, "file", old, new))
        else:
            self.tally.added += 1
        return None

    def _attach(self, file: FileVersion, copied: CopiedFile, attachment: Attachment) -> None:
        """Record an earlier version under a file's number, or a copy that was made of the file."""
        found = copied.outcome
        assert isinstance(found, Characteristics)
        record = attachment.as_record(file, copied.stored, found)
        self._proposal.records.append(record)
        is_copy = attachment.role != "earlier"
        self._note_steps(record.id, copied, found, _ATTACHING if is_copy else _INGESTION)
        if is_copy:
            self._proposal.used(_ATTACHING, file.id)
        self.tally.findings += copied.findings

    def _import_history(self, item: str, staged: str) -> bool:
        """Record the events that a package gives and the item lacks, and say if there were any."""
        if not ((member := self._intake.scan.members.get(staged)) and member.events):
            return False
        self._proposal.reads.add(conflict_keys.state(item))
        known = {event for _, old in imported_history(self._lookups, item) for event in old.events}
        if new := tuple(event for event in dict.fromkeys(member.events) if event not in known):
            self._proposal.records.append(ImportedHistory(item, member.package, new))
        return bool(new)

    def _move_item(self, move: Move, sidecar: Sidecar | None) -> None:
        """Record an item at its new path, and describe it again from there."""
        there = self._item_at_staged_path(move.file.path)
        self._proposal.reads.add(conflict_keys.state(move.item.id))
        if there and there.id == move.item.id:
            self.tally.unchanged += 1
        elif (
            there
            or self._lookups.item(move.item.id) != move.item
            or not self._is_free(move.file.path)
        ):
            self._fail(_conflict_finding(move.file.path))
        else:
            origin = Origin(self._intake.staging.root, move.file.path)
            item = Item(move.item.id, move.file.path, origin, moved_from=move.item.path)
            file = self._lookups.versions(item.id)[-1].file
            self._record_item(item, file, sidecar, move.item)
            self._proposal.used(self._with_accounts(_FILENAME_CHANGE, move.file.path), item.id)
            self.tally.moved += 1
            moved = Difference(item.id, item.path, "path", [item.moved_from], [item.path])
            self.tally.differences.append(moved)

    def _move_folder(self, folder: Folder) -> None:
        """Record a folder at its new path, or its removal."""
        self._proposal.reads |= {conflict_keys.state(folder.id), conflict_keys.path(folder.path)}
        now = self._lookups.folder(folder.id)
        if now is None or now.path != (folder.moved_from or folder.path):
            return
        if folder.removed or self._lookups.folder_at(folder.path) is None:
            self._proposal.records.append(folder)
            self._proposal.used(_FILENAME_CHANGE, folder.id)
        if not folder.removed and self._lookups.folder_at(folder.path) is None:
            self._folders.add(folder.path)
            self._amend(folder.id, folder.path, folder.path)

    def _add_folder(self, path: str) -> None:
        """Record a staged folder and those above it, if they are new or have new times."""
        if path in self._folders:
            return
        for above in reversed((path, *paths.ancestors(path))):
            time = self._intake.scan.folders.get(above)
            if above in self._folders or time is None:
                continue
            self._folders.add(above)
            known = self._lookups.folder_at(above)
            if known and known.modified_ns == time:
                continue
            self._proposal.reads.add(conflict_keys.path(above))
            if not known and self._lookups.item_at(above):
                self._folders.remove(above)
                clash = Finding("path-clash", path, path_clash_message(above, "file"), "error")
                self.tally.findings.append(clash)
                return
            id_ = known.id if known else self._proposal.new_id()
            self._proposal.records.append(
                Folder(id_, above, time, origin=known.origin if known else "")
            )
            if not known:
                self._proposal.generated(_INGESTION, id_)
                self._passed_down[above] = self._describe(id_, above, None) or {}
                self._apply_rights(id_, above, is_new=True)

    def _item_at_staged_path(self, staged: str, sha256: str = "") -> Item | None:
        """Return the item that a staged path stands for, and make the change depend on that."""
        root = self._intake.staging.root
        self._proposal.reads |= {conflict_keys.path(staged), conflict_keys.origin(root, staged)}
        if staged in self._unused_paths:
            return None
        item = self._intake.item_for(staged, self._lookups, sha256)
        if item:
            self._proposal.reads.add(conflict_keys.state(item.id))
        return item

    def _is_free(self, path: str) -> bool:
        """Whether nothing has taken an item's new path, and no file the place of its folders."""
        lookups = self._lookups
        self._proposal.reads.add(conflict_keys.path(path))
        new = (above for above in paths.ancestors(path) if above not in self._folders)
        is_blocked = any(lookups.item_at(above) and not lookups.folder_at(above) for above in new)
        return not is_blocked and (path in self._unused_paths or not lookups.ids_at(path))

    def _record_item(
        self, item: Item, file: FileVersion, sidecar: Sidecar | None, known: Item | None
    ) -> None:
        """Record where an item is, and describe it from its path and its file."""
        staged = item.origin.path
        if item.path == staged or not known:
            self._add_folder(paths.parent(staged))
        found = self._from_paths.pop(item.path, None)
        named, from_path = found or self._deriver.read_path(item)
        item = replace(named, id=item.id, origin=item.origin)
        if item.nonconforming:
            self.tally.nonconforming += 1
            self.tally.findings.append(Finding("nonconforming", staged, item.nonconforming))
        self._items[item.id] = item
        self._proposal.records.append(item)
        before = self._proposal.before(item.id) if known else None
        sidecar = sidecar or (before.sidecar if before else None)
        offered = [*from_path, *self._embedded_values(item.path, file, sidecar)]
        terms = self._describe(
            item.id, staged, before, DERIVED_SOURCES, offered, sidecar, whole=item.id in self._files
        )
        if terms is None:
            terms = before.terms if before else {}
        self._apply_rights(item.id, staged, is_new=not known)
        if not known:
            self._proposal.generated(self._with_accounts(_INGESTION, staged), item.id)
        if not is_metadata_file(item.path):
            self._check_terms(item.path, terms)
        action: Action = "move" if item.moved_from else "change" if known else "add"
        preview = Preview(staged, action, {}, file.size, file.format, item.moved_from)
        self.described.append((preview, terms))

    def _amend(self, subject: str, path: str, staged: str, sidecar: Sidecar | None = None) -> None:
        before = self._proposal.before(subject)
        if sidecar:
            self._proposal.reads.add(conflict_keys.state(subject))
            offered = self._embedded_values(path, self._lookups.versions(subject)[-1].file, sidecar)
            terms = self._describe(subject, staged, before, ["embedded"], offered, sidecar)
        else:
            terms = self._describe(subject, staged, before)
        if self._apply_rights(subject, staged, is_new=False) or terms is not None:
            self.tally.described += 1
            terms = (before.terms if before else {}) if terms is None else terms
            self.described.append((Preview(staged, "describe", {}), terms))

    def _describe(
        self,
        subject: str,
        staged: str,
        before: Description | None,
        sources: Collection[Source] = (),
        offered: TermValues = (),
        sidecar: Sidecar | None = None,
        whole: bool = False,
    ) -> Terms | None:
        """Describe a subject again from the sheets, and from what `sources` have `offered`.

        Returns the new terms, or None where they are the old ones and so were not recorded.
        """
        rules = self._dictionary.rules
        old = before.terms if before else {}
        offered = [*self._intake.supplied.sheet_values(staged, old), *offered]
        terms = replace_sources(old, ("spreadsheet", *sources), offered, rules.terms.accumulating)
        if accession := self._accessions.get(subject):
            terms = with_terms(terms, accession, rules.terms.accumulating)
        return terms if self._proposal.describe(subject, before, terms, sidecar, whole) else None

    def _apply_rights(self, subject: str, staged: str, is_new: bool) -> bool:
        """Record what rights files say of a staged path, and return whether that is a change."""
        accessions = [
            *filter(None, [self._accessions.get(subject)]),
            *self._in_doubt.get(subject, ()),
        ]
        if is_new and not accessions and staged not in self._intake.supplied.rights:
            return False
        self._proposal.reads.add(conflict_keys.rights(subject))
        before = self._lookups.rights(subject) or Rights(subject)
        rights, dropped = self._intake.supplied.sheet_rights(staged, before)
        self._warn_of_restrictions("restriction-kept", staged, dropped, _DROPPED)
        if not is_new:  # it may be one that a curator has lifted
            added = not_covered(in_effect(rights.restrictions, self._today), before.restrictions)
            self._warn_of_restrictions("restriction-added", staged, added, "adds a restriction")
        for accession in accessions:
            rights = with_restriction(rights, accession)
        if rights != before:
            self._proposal.records.append(rights)
        return rights != before

    def _warn_of_restrictions(
        self, code: str, staged: str, restrictions: list[Restriction], what: str
    ) -> None:
        if restrictions:
            sheet, reasons = restrictions[0].file, "; ".join(restriction_words(restrictions))
            message = f"{paths.printable(sheet)} {what}: {reasons}"
            self.tally.findings.append(Finding(code, staged, message))

    def _embedded_values(self, path: str, file: FileVersion, sidecar: Sidecar | None) -> TermValues:
        found = self._from_files.pop(path, None)
        values, findings = found or self._deriver.read_file(path, file, sidecar)
        self.tally.findings += findings
        return values

    def _check_terms(self, path: str, terms: Terms) -> None:
        rules = self._dictionary.rules
        inherited: set[str] = set()
        if rules.terms.required:
            inherited |= self._inheritance.values(path, {}).keys()
            for above in paths.ancestors(path):
                passed_down = in_force(self._passed_down.get(above, {}))
                inherited |= passed_down.keys() & self._inheritance.terms
        self.tally.findings += conformance_findings(path, terms, inherited, rules)

    def _with_accounts(self, step: Step, staged: str) -> Step:
        """Add to a step the accounts that iRODS vouches for, since anyone can claim a name."""
        if not (spool := self._intake.staging.spool):
            return step
        owner, reader = people = spool.listing.accounts(self._intake.scan.files[staged])
        note = f"In iRODS it belonged to {owner}, and was read by {reader}."
        return replace(step, note=note, people=tuple(dict.fromkeys(people)))

    def _note_steps(
        self,
        id_: str,
        copied: CopiedFile,
        characteristics: Characteristics,
        origin: Step = _INGESTION,
    ) -> None:
        job = copied.job
        self._proposal.generated(self._with_accounts(origin, job.file.path), id_)
        for step in (_DIGEST_CALCULATION, *characterisation_steps(characteristics), *copied.checks):
            self._proposal.used(step, id_)
        for checksums in dict.fromkeys(expected.file for expected in job.expected):
            self._proposal.used(Step("fix", _FIXITY_CHECK, note=f"As listed in {checksums}."), id_)
        if self._intake.bags:
            for above in (*paths.ancestors(job.file.path), ""):
                if (valid := self._intake.bags.get(above)) is not None:
                    step = Step("val", VALIDATING_BAG, "passed" if valid else "failed", above)
                    self._proposal.used(step, id_)

    def _note_duplicate(self, file: FileVersion) -> None:
        if not file.size or not file.sha256 or is_system_file(file.path):
            return
        if paths.name(file.path) == "bagit.txt":  # which is the same in every bag
            return
        holders = (
            self._lookups.items_holding(file.sha256) if file.sha256 in self._held_digests else ()
        )
        duplicates = (item.path for item in holders)
        first = next(duplicates, None) or self._first_path_by_digest.setdefault(
            file.sha256, file.path
        )
        if first != file.path:
            message = f"It has the same content as {paths.printable(first)}. Both are stored."
            self.tally.findings.append(Finding("duplicate", file.path, message, "note"))

    def _record_group(self, rule: str, lead: str, members: tuple[str, ...]) -> None:
        # In a folder that is a group, a later file can come to stand first.
        led = (g for id_ in members for g in self._lookups.groups_of(id_) if g.members[0] == id_)
        known = next((group for group in led if group.rule == rule), None)
        id_ = known.id if known else self._proposal.new_id()
        self._proposal.reads.add(conflict_keys.state(id_))
        if not known or known.members != members:
            self._proposal.records.append(Group(id_, members, rule))
        if not known:
            self._proposal.generated(_INGESTION, id_)
        offered = group_title(rule, lead)
        self._describe(id_, "", self._proposal.before(id_), ["name"], offered)

    def _fail(self, finding: Finding, job: FileJob | None = None) -> None:
        self.tally.failed += 1
        self.tally.findings.append(finding)
        if job:
            self.unwanted.append(job)


def _conflict_finding(path: str) -> Finding:
    message = "Another command changed this path in the archive meanwhile. Run this one again."
    return Finding("conflict", path, message, "error")
