"""Correct harm of one kind, or record that it was intended. Either way it is then settled."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.run import PACKAGE_SUBJECTS, Job, Run, confirm_clock
from preserve.index.history import entry_at
from preserve.index.lookups import StoredVersion
from preserve.index.viewer import Viewer
from preserve.ingest.corrections.harm_detection import (
    KIND,
    REVIEW_EVENT,
    Harm,
    find_harms,
    future_dated_entries,
    outlasting,
    with_values,
)
from preserve.ingest.corrections.item_split import (
    BeforeAndAfter,
    ItemSplitter,
    obstacle,
    other_files,
)
from preserve.log.writer import Draft
from preserve.model import conflict_keys, paths
from preserve.model.changes import FileVersion, HarmKind, HarmReview, Rights
from preserve.model.errors import ConflictError, UsageError
from preserve.model.findings import Finding
from preserve.model.restrictions import restriction_words
from preserve.model.results import ChangeResult, Progress
from preserve.model.safe_names import SafeNamer
from preserve.package import layout
from preserve.preservation.recovery import sources_for
from preserve.system.threads import batches

_DESCRIBING = "Put back what an ingest had taken."
_PUT_RIGHT = Step(REVIEW_EVENT, "A curator had what an ingest did to these put right.")
_INTENDED = Step(REVIEW_EVENT, "A curator judged that what an ingest did to these was intended.")


def correct(
    job: Job, kind: HarmKind, reference: str | None, change: int | None, intended: bool
) -> ChangeResult:
    """Settle all harm of this kind, or only that within a path, or by the run of one entry."""
    if kind == "dates":
        if reference is not None or change is not None:
            raise UsageError("Dates are corrected for the whole log. Give no path and no change.")
        result = ChangeResult(dry_run=job.dry_run, changed=len(future_dated_entries(job.catalogue)))
        if result.changed and not job.dry_run:
            result.entries = confirm_clock(job.catalogue, job.author)
        return result
    catalogue = job.catalogue
    scope = "" if reference is None else Viewer(catalogue).scope(reference)
    harms = find_harms(catalogue)
    chosen = [
        harm
        for harm in harms
        if harm.kind == kind and paths.is_within(harm.path, scope)
        if harm.suspect or harm.path == scope or (intended and kind == "versions")
    ]
    if change is not None:
        run = catalogue.entries.at(entry_at(catalogue, change))[0].run
        chosen = [harm for harm in chosen if harm.run == run]
    with job.start_run() as correcting:
        _Correction(job, correcting, harms).settle(chosen, intended)
    return correcting.result


class _Correction:
    def __init__(self, job: Job, run: Run, harms: list[Harm]) -> None:
        self._job = job
        self._catalogue = job.catalogue
        self._run = run
        self._unsettled: dict[str, list[Harm]] = defaultdict(list)
        for harm in harms:
            if harm.suspect:
                self._unsettled[harm.subject].append(harm)

    def settle(self, harms: list[Harm], intended: bool) -> None:
        """Correct or accept the harms, run by run, the latest first."""
        by_run: dict[str, list[Harm]] = defaultdict(list)
        for harm in harms:
            by_run[harm.run].append(harm)
        done = 0
        for run, of_run in by_run.items():
            with self._before_and_after(run) as ingest:
                ready = (
                    of_run
                    if intended
                    else [harm for harm in of_run if self._is_ready(harm, ingest)]
                )
                if intended or not of_run[0].joined_two_files:
                    settled = self._in_place(ready, intended)
                else:
                    settled = self._split(ready, ingest)
                for harm in settled:
                    if harm.suspect:
                        self._unsettled[harm.subject].remove(harm)
                    done += 1
                    self._job.progress(Progress("Working", done, len(harms)))

    @contextlib.contextmanager
    def _before_and_after(self, run: str) -> Iterator[BeforeAndAfter]:
        numbers, as_of = self._catalogue.entries.span_of_run(run), self._catalogue.as_of
        with as_of(numbers.start - 1) as before, as_of(numbers[-1]) as after:
            yield BeforeAndAfter(before, after)

    def _is_ready(self, harm: Harm, ingest: BeforeAndAfter) -> bool:
        """Return whether a harm can be corrected now, and report it if not.

        Later harm comes first, as it decides whose the values are. Restrictions never wait.
        """
        why = obstacle(self._catalogue, ingest, harm) if harm.joined_two_files else ""
        for later in self._unsettled[harm.subject]:
            is_in_the_way = harm.joined_two_files or later.joined_two_files
            if later.number > harm.number and later.run != harm.run and is_in_the_way:
                why = (
                    f"Change {later.number} did harm to it later. Settle that first, with "
                    f"'preserve correct {later.kind} --change {later.number}'."
                )
        if not why or harm.kind == "restrictions":
            return True
        self._run.result.failed += 1
        self._run.result.findings.append(Finding("depends", harm.path, why, "error"))
        return False

    def _in_place(self, harms: list[Harm], intended: bool) -> Iterator[Harm]:
        def work(batch: list[list[Harm]], proposal: ProposalBuilder) -> None:
            for of_subject in batch:
                (_note_as_intended if intended else _give_back)(proposal, of_subject)
            _review(proposal, [first for first, *_ in batch], _INTENDED if intended else _PUT_RIGHT)

        by_subject: dict[str, list[Harm]] = defaultdict(list)
        for harm in harms:
            by_subject[harm.subject].append(harm)
        for batch in batches(by_subject.values(), lambda _: 0, PACKAGE_SUBJECTS):
            self._run.commit_package(KIND, _DESCRIBING, partial(work, batch))
            yield from itertools.chain(*batch)

    def _split(self, harms: list[Harm], ingest: BeforeAndAfter) -> Iterator[Harm]:
        """Separate joined files, in packages of one collection and of limited size."""
        files = {harm.subject: other_files(self._catalogue, ingest, harm) for harm in harms}

        def collection(harm: Harm) -> str:
            return paths.collection(harm.other_path)

        def size(harm: Harm) -> int:
            return sum(stored.file.size for stored in files[harm.subject])

        for name, alike in itertools.groupby(
            sorted(harms, key=lambda harm: harm.other_path), collection
        ):
            for batch in batches(alike, size, PACKAGE_SUBJECTS, layout.PACKAGE_BYTES):
                self._split_package(name, batch, files, ingest)
                yield from batch

    def _split_package(
        self,
        collection: str,
        harms: list[Harm],
        files: dict[str, list[StoredVersion]],
        ingest: BeforeAndAfter,
    ) -> None:
        catalogue, draft, namer = self._catalogue, self._run.draft(collection), SafeNamer()
        sources = sources_for(catalogue)

        def copy(stored: StoredVersion, path: str, draft: Draft | None) -> FileVersion:
            file = replace(stored.file, stored=namer.file(path))
            if draft:
                target = layout.object_name(draft.name, file.stored)
                write = partial(catalogue.log.storage.write, target, modified_ns=file.modified_ns)
                sources.deliver_file(stored.package, stored.file, write)
            return file

        copies = {
            harm.subject: [copy(stored, harm.other_path, draft) for stored in files[harm.subject]]
            for harm in harms
        }

        def work(proposal: ProposalBuilder) -> None:
            split = ItemSplitter(proposal, ingest)
            for harm in harms:
                item = catalogue.item(harm.subject)
                if (
                    not item
                    or other_files(catalogue, ingest, harm) != files[harm.subject]
                    or obstacle(catalogue, ingest, harm)
                ):
                    raise ConflictError(
                        f"Another command changed {harm.path} meanwhile. Run this one again."
                    )
                split.split_item(harm, copies[harm.subject])
            split.finish()
            _review(proposal, harms, _PUT_RIGHT)

        self._run.commit_package(KIND, _DESCRIBING, work, draft=draft)


def _review(proposal: ProposalBuilder, harms: list[Harm], step: Step) -> None:
    review = HarmReview(harms[0].kind, harms[0].run)
    proposal.header = replace(proposal.header, reviews=review)
    proposal.opens.add("correction")
    for harm in harms:
        proposal.used(step, harm.subject)


def _note_as_intended(proposal: ProposalBuilder, harms: list[Harm]) -> None:
    for harm in harms:
        proposal.note(harm.subject, harm.path, "intended", [], [harm.example])
    proposal.count(changed=True)


def _give_back(proposal: ProposalBuilder, harms: list[Harm]) -> None:
    """Add what one subject lost to what it has now."""
    id_, path = harms[0].subject, harms[0].path
    proposal.reads.add(conflict_keys.rights(id_))
    description = proposal.before(id_)
    terms = description.terms if description else {}
    rights = now = proposal.lookups.rights(id_) or Rights(id_)
    for harm in harms:
        terms = with_values(terms, harm.values, proposal.dictionary.rules.terms.accumulating)
        rights = Rights(
            id_,
            tuple(dict.fromkeys((*rights.statements, *harm.statements))),
            (*rights.restrictions, *outlasting(harm.restrictions, rights.restrictions)),
        )
    if rights != now:
        proposal.records.append(rights)
        proposal.used(proposal.describing, id_)
        words = (restriction_words(side.restrictions) for side in (now, rights))
        proposal.note(id_, path, "restrictions", *words)
    proposal.count(proposal.redescribe(id_, path, description, terms) or rights != now)
