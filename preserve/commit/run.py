"""The one commit path: each change is worked out, checked, and redone if it lost a race.

A command is given a `Job`, starts a `Run` from it, and has that commit one or more `Proposal`s.
"""

import contextlib
import getpass
import os
import random
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.hooks import RUN_HOOKS
from preserve.commit.proposal import CheckedChange, JointChange, Proposal, ProposalBuilder
from preserve.commit.visibility import check_visibility
from preserve.index.cache import RUNS
from preserve.index.catalogue import Catalogue
from preserve.index.clock_check import clock_leap, earliest_next_time
from preserve.index.icat import update_avus
from preserve.log import cleanup
from preserve.log.entries import BOOKKEEPING, CLOCK, Head
from preserve.log.primary import require_primary
from preserve.log.survey import survey
from preserve.log.writer import Disposal, Draft, SealedPackage, Writer
from preserve.model import clock, ids
from preserve.model.changes import Change, DictionaryVersion, Event, Folder, Header, StoredFile
from preserve.model.errors import (
    ClockError,
    ConflictError,
    DamageError,
    NotFoundError,
    StorageError,
)
from preserve.model.findings import Finding
from preserve.model.paths import from_os, legible
from preserve.model.results import ChangeResult, Difference, OnProgress, Progress
from preserve.model.software import PRESERVE
from preserve.model.text import clean

_T = TypeVar("_T")
Propose: TypeAlias = Callable[[Header], Proposal]
Fill: TypeAlias = Callable[[ProposalBuilder], None]

PACKAGE_SUBJECTS = 5000
# Every lost race is another writer's success, so this many means a stampede.
_ATTEMPTS = 50
# Only a long run stays to write a checkpoint, and only once this share of the catalogue is new.
LONG_RUN_RECORDS = 3000
_CHECKPOINT_SHARE = 1 / 16


class Author(Struct, frozen=True):
    """Who makes a change, and why."""

    agent: str
    message: str

    @classmethod
    def of(cls, agent: str | None, message: str) -> "Author":
        """Return an author, named by the login name where no agent is given."""
        name = clean(legible(from_os(agent or ""))) or clean(legible(from_os(_login_name())))
        return cls(name, clean(legible(from_os(message))))

    def header(self, run: str, kind: str, not_before: str = "") -> Header:
        """Return the header of a change made now."""
        now = max(clock.now(), not_before)
        return Header(ids.new_urn(), run, kind, now, self.agent, PRESERVE, self.message)


class Job(Struct, frozen=True):
    """What a command that changes the archive is given.

    `before_attempt` is called with the run's id at each attempt to commit, once the entry that the
    attempt builds on is fixed, and may raise to stop it. Anything that matters and is committed
    later makes the attempt lose its race, so that the next one calls it again.
    The result keeps only the first `most_differences`, if that is given.
    """

    catalogue: Catalogue
    author: Author
    dry_run: bool = False
    progress: OnProgress = lambda _: None
    before_attempt: Callable[[str], None] = lambda _: None
    most_differences: int | None = None

    def start_run(self) -> "contextlib.AbstractContextManager[Run]":
        """Start this job's run, which writes nothing if the job is a dry run."""
        refuse_if_damaged(self.catalogue, self.catalogue.damage())
        return contextlib.nullcontext(Run(self, None)) if self.dry_run else _writing_run(self)


class Run:
    """The commits of one command. With no writer it is a dry run, which only checks them."""

    def __init__(self, job: Job, writer: Writer | None, about_storage: bool = False) -> None:
        self._job = job
        self._writer = writer
        self._about_storage = about_storage
        self.catalogue = job.catalogue
        self.id = writer.run if writer else ""
        self._joint = JointChange()
        self.entries: list[int] = []
        self.records = 0
        self.result = ChangeResult(dry_run=writer is None, entries=self.entries)
        self.pending_dictionary: DictionaryVersion | None = None  # to use before it is committed
        has_hooks = writer and not about_storage
        self.hooks = [make(self.catalogue, self.id) for make in RUN_HOOKS] if has_hooks else []

    @property
    def writer(self) -> Writer:
        assert self._writer, "a dry run has no writer"
        return self._writer

    def draft(self, collection: str) -> Draft | None:
        """Start a package to copy files into, unless this is a dry run."""
        return self._writer.draft(self.catalogue.head, collection) if self._writer else None

    def commit(self, kind: str, propose: Propose, draft: Draft | None = None) -> CheckedChange:
        """Commit what `propose` makes of the archive as it now stands, unless that is nothing.

        A `draft` is given where files have already been copied into one. The result says what
        the change showed the public, and what had to be kept from it.
        """
        return self._commit_jointly(kind, lambda: [propose], draft)

    def _commit_jointly(
        self, kind: str, plan: Callable[[], Sequence[Propose]], draft: Draft | None = None
    ) -> CheckedChange:
        """Commit a package for each proposal of a `plan`, in one entry: so all of them, or none.

        Each is written before the next is worked out, and so only one is in memory. They must keep
        to the order that `JointChange` asks for. The result has the records of the last.
        """
        for attempts_left in reversed(range(_ATTEMPTS)):
            if self._writer:
                self._catch_up()
            is_dated = self._writer and kind != CLOCK
            base = replace(
                self.catalogue.head, time=earliest_next_time(self.catalogue) if is_dated else ""
            )
            self._job.before_attempt(self.id)
            *earlier, last = plan()
            self._joint, checked = JointChange(is_last=False), CheckedChange([])
            sealed, records = list[SealedPackage](), 0
            for propose in earlier:
                change, _ = self._prepare(kind, propose, base, checked)
                if self._writer and change.records:
                    sealed.append(self.writer.seal(self.writer.draft(base), change, checked.reads))
                records += len(change.records)
                del change
            self._joint.is_last = True
            change, disposal = self._prepare(kind, last, base, checked)
            if draft and not any(isinstance(record, StoredFile) for record in change.records):
                self.writer.discard(draft)
                draft = None
            if not (self._writer and (change.records or sealed)):
                break
            draft = draft or self.writer.draft(base)
            try:
                committed = self.writer.commit(draft, change, base, checked.reads, disposal, sealed)
            except ConflictError:
                if not attempts_left:
                    raise
                for package in sealed:
                    self.writer.discard(package.draft)
                time.sleep(random.uniform(0, 0.02 * (_ATTEMPTS - attempts_left)))
            else:
                self.entries.append(committed.entry.number)
                self.records += 0 if committed.entry.replaced else records + len(change.records)
                self.catalogue.catch_up()
                break
        return checked

    def commit_package(
        self,
        kind: str,
        describing: str,
        fill: Fill,
        started: str = "",
        draft: Draft | None = None,
    ) -> None:
        """Commit the proposal that `fill` fills in, and add its tally to `result`.

        After a lost race, `fill` is called again with a new proposal.
        """
        self.commit_packages(kind, describing, lambda: [fill], started, draft)

    def commit_packages(
        self,
        kind: str,
        describing: str,
        plan: Callable[[], Sequence[Fill]],
        started: str = "",
        draft: Draft | None = None,
    ) -> None:
        """Do as `commit_package` does for each of a `plan`, but commit them jointly."""
        tally, most = ChangeResult(), self._job.most_differences

        def propose(fill: Fill, header: Header) -> Proposal:
            dictionary = self.pending_dictionary or self.catalogue.dictionary()
            if dictionary is None:
                raise NotFoundError("The archive is empty. Start with 'preserve ingest FOLDER'.")
            earlier = self._joint.records
            proposal = ProposalBuilder(self.catalogue, dictionary, header, describing, earlier)
            fill(proposal)
            _add_tally(tally, proposal.tally, None if self._joint.is_last else most)
            return proposal.finish(started)

        def plan_afresh() -> list[Propose]:
            nonlocal tally
            tally = ChangeResult()
            return [partial(propose, fill) for fill in plan()]

        checked = self._commit_jointly(kind, plan_afresh, draft)
        tally.differences = _net_differences(tally.differences, checked.differences)
        tally.findings += checked.findings
        _add_tally(self.result, tally, most)
        self.result.shown += checked.shown

    def commit_each(
        self,
        kind: str,
        describing: str,
        things: Sequence[_T],
        add: Callable[[ProposalBuilder, _T], None],
        then: Fill = lambda _: None,
    ) -> None:
        """Have `add` propose each thing's change, and commit them in as many packages as it takes.

        `then` ends each package. No two things may share a subject.
        """
        for start in range(0, len(things), PACKAGE_SUBJECTS):
            if len(things) > PACKAGE_SUBJECTS // 10:
                self._job.progress(Progress("Working", start, len(things)))

            def fill(proposal: ProposalBuilder, start: int = start) -> None:
                for thing in things[start : start + PACKAGE_SUBJECTS]:
                    add(proposal, thing)
                then(proposal)

            self.commit_package(kind, describing, fill)

    def tidy(self) -> None:
        """Finish or clear away what stopped writers left, unless the log is damaged."""
        self._catch_up()
        ledger = self.catalogue.ledger()
        found = survey(self.catalogue.log, ledger)
        refuse_if_damaged(self.catalogue, found.damage)
        if ledger.last:  # before that, the archive's creation may still need finishing
            require_primary(self.catalogue.log)
        cleanup.finish_commits(self.writer, found, ledger)
        # Entry 1 is always the archive's creation.
        if dead := ledger.last and cleanup.dead_drafts(self.writer, found):
            self.commit("cleanup", lambda header: self._abandon(header, dead))
            for name in set(dead) & set(self.catalogue.ledger().abandoned):
                with contextlib.suppress(StorageError):  # it may be another account's
                    cleanup.delete_package(self.catalogue.log.storage, name)

    def _abandon(self, header: Header, dead: tuple[str, ...]) -> Proposal:
        ledger = self.catalogue.ledger()
        names = tuple(n for n in dead if n not in ledger.committed and n not in ledger.abandoned)
        if not names:
            return Proposal()
        detail = "Gave up packages that a stopped run never committed: " + ", ".join(names)
        event = Event(ids.new_urn(), "del", header.time, header.time, "passed", detail)
        return Proposal([event], disposal=Disposal(abandoned=names))

    def _prepare(
        self, kind: str, propose: Propose, base: Head, so_far: CheckedChange
    ) -> tuple[Change, Disposal]:
        """Work out and check one package. `so_far` gets its records, its reads and its findings."""
        joint, so_far.records, so_far.reads = self._joint, [], set()
        header = self._job.author.header(self.id, kind, base.time)
        proposal = propose(header)
        header, lost = proposal.header or header, proposal.disposal.written_off
        checked = check_visibility(
            self.catalogue, header, proposal.records, proposal.opens, lost, proposal.may_lift, joint
        )
        so_far.shown += checked.shown
        so_far.differences += checked.differences
        so_far.findings += checked.findings
        if proposal.records or joint.records:
            so_far.records, so_far.reads = checked.records, proposal.reads | checked.reads
        if not joint.is_last:
            is_first = not joint.records
            joint.records += (r for r in so_far.records if is_first or isinstance(r, Folder))
        if self._writer and so_far.records:
            if not (self._about_storage or kind in BOOKKEEPING):
                refuse_if_clock_leapt(self.catalogue)
            for hook in self.hooks:
                hook.before_commit(so_far.records)
        return Change(header, tuple(so_far.records)), proposal.disposal

    def _catch_up(self) -> None:
        self.catalogue.catch_up()
        damage = self.catalogue.damage()
        if self._about_storage:
            damage = [finding for finding in damage if finding.code != "package-damaged"]
        refuse_if_damaged(self.catalogue, damage)


def refuse_if_damaged(catalogue: Catalogue, damage: list[Finding]) -> None:
    """Raise DamageError if there is damage, since a change could then give a path a second id."""
    if damage:
        raise DamageError(
            f"The archive at {catalogue.log.storage.location} is damaged, so it takes no changes "
            "until it is mended. What is intact can still be listed and restored.",
            tuple(damage),
        )


def refuse_if_clock_leapt(catalogue: Catalogue) -> None:
    """Raise ClockError after a leap: a wrong date would be stored for good, and end embargoes."""
    if leap := clock_leap(catalogue):
        raise ClockError(f"{leap} If the clock is wrong, set it. Otherwise confirm the date.")


def confirm_clock(catalogue: Catalogue, author: Author) -> list[int]:
    """Commit an entry at the present time, whatever the times of those before it."""

    def propose(header: Header) -> Proposal:
        detail = f"Confirmed that the date is {header.time[:10]}."
        return Proposal([Event(ids.new_urn(), "val", header.time, header.time, "passed", detail)])

    with start_run(catalogue, author, about_storage=True) as run:
        run.commit(CLOCK, propose)
    return run.entries


def start_run(
    catalogue: Catalogue,
    author: Author,
    about_storage: bool = False,
    progress: OnProgress = lambda _: None,
) -> contextlib.AbstractContextManager[Run]:
    """Start a run that writes, once what stopped writers left has been tidied.

    One that is only `about_storage`, such as an audit, may commit though a package is damaged.
    At its end come the AVUs in iRODS and a checkpoint, which is all that `progress` is told of.
    """
    return _writing_run(Job(catalogue, author, progress=progress), about_storage)


@contextlib.contextmanager
def _writing_run(job: Job, about_storage: bool = False) -> Iterator[Run]:
    catalogue, progress = job.catalogue, job.progress
    with Writer(catalogue.log, os.path.join(catalogue.cache_folder, RUNS)) as writer:
        run = Run(job, writer, about_storage)
        run.tidy()
        yield run
    run.result.findings += update_avus(catalogue, progress)
    for hook in run.hooks:
        hook.finish(has_changed=bool(run.entries))
    if run.records >= LONG_RUN_RECORDS and not about_storage:
        from preserve.index.checkpoint import renew_checkpoint

        log = catalogue.log
        renew_checkpoint(catalogue, log, log.storage, progress, _CHECKPOINT_SHARE)


def _add_tally(total: ChangeResult, tally: ChangeResult, most: int | None) -> None:
    total.changed += tally.changed
    total.unchanged += tally.unchanged
    total.failed += tally.failed
    total.differences += tally.differences
    total.findings += tally.findings
    if most is not None:
        total.unlisted += tally.unlisted + len(total.differences[most:])
        del total.differences[most:]


def _net_differences(asked: list[Difference], amended: list[Difference]) -> list[Difference]:
    """Return the differences that remain once the visibility check has amended a change."""
    if not amended:
        return asked
    net = {(difference.id, difference.field): difference for difference in asked}
    for later in amended:
        key = later.id, later.field
        net[key] = replace(net.get(key, later), new=later.new)
    return [difference for difference in net.values() if difference.old != difference.new]


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user often has no name
        return "unknown"
