"""One command's changes: each is worked out, committed, and redone if it lost a race."""

import contextlib
import getpass
import os
import random
import time
from collections.abc import Callable, Container, Iterator

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.hooks import RUN_HOOKS
from preserve.commit.visibility import CheckedChange, Exposure, check_visibility
from preserve.index.cache import RUNS
from preserve.index.catalogue import Catalogue
from preserve.index.clock_check import clock_leap, earliest_next_time
from preserve.index.icat import update_avus
from preserve.log import cleanup
from preserve.log.entries import BOOKKEEPING, CLOCK
from preserve.log.primary import require_primary
from preserve.log.survey import survey
from preserve.log.writer import Disposal, Draft, Writer
from preserve.model import clock, ids
from preserve.model.changes import Change, Event, Header, Record, StoredFile
from preserve.model.errors import ClockError, ConflictError, DamageError, StorageError
from preserve.model.findings import Finding
from preserve.model.paths import from_os, legible
from preserve.model.results import OnProgress
from preserve.model.software import PRESERVE
from preserve.model.text import clean

# Every lost race is another writer's success, so this many means a stampede.
_ATTEMPTS = 50


class Author(Struct, frozen=True):
    """Who makes a change, and why."""

    agent: str
    message: str

    @classmethod
    def of(cls, agent: str | None, message: str) -> "Author":
        """With the login name where no agent is given."""
        name = clean(legible(from_os(agent or ""))) or clean(legible(from_os(_login_name())))
        return cls(name, clean(legible(from_os(message))))

    def header(self, run: str, kind: str, not_before: str = "") -> Header:
        """The header of a change made now."""
        now = max(clock.now(), not_before)
        return Header(ids.new_urn(), run, kind, now, self.agent, PRESERVE, self.message)


class Proposal(Struct):
    """The records of a change, and the keys that they were worked out from.

    It has a `header` of its own only where it ends an undo, or was first made in another archive.
    It makes nothing public, except in the ways that it `opens`. Another archive's change may end
    only the restrictions of the subjects in `may_lift`.
    """

    records: list[Record] = []
    reads: set[str] = set()
    disposal: Disposal = Disposal()
    header: Header | None = None
    opens: set[Exposure] = set()
    may_lift: Container[str] = ()

    def checked(self, catalogue: Catalogue, header: Header) -> CheckedChange:
        """The change as it may be committed, with whatever keeps private things private."""
        header, lost = self.header or header, self.disposal.written_off
        return check_visibility(catalogue, header, self.records, self.opens, lost, self.may_lift)


class Run:
    """A writer, with the catalogue that its changes are worked out from."""

    def __init__(
        self, catalogue: Catalogue, writer: Writer, author: Author, about_storage: bool
    ) -> None:
        self._about_storage = about_storage
        self.catalogue = catalogue
        self.writer = writer
        self.entries: list[int] = []
        self.findings: list[Finding] = []  # about the AVUs, once the run has ended
        self._author = author
        self.hooks = [] if about_storage else [make(catalogue, writer.run) for make in RUN_HOOKS]

    def commit(
        self, kind: str, propose: Callable[[Header], Proposal], draft: Draft | None = None
    ) -> CheckedChange:
        """Commit what `propose` makes of the archive as it now stands, unless that is nothing.

        A `draft` is given where files have already been copied into one. The result says what
        the change showed the public, and what had to be kept from it.
        """
        for attempts_left in reversed(range(_ATTEMPTS)):
            self._catch_up()
            not_before = "" if kind == CLOCK else earliest_next_time(self.catalogue)
            base = replace(self.catalogue.head, time=not_before)
            header = self._author.header(self.writer.run, kind, not_before)
            proposal = propose(header)
            checked = proposal.checked(self.catalogue, header)
            if draft and not any(isinstance(one, StoredFile) for one in proposal.records):
                self.writer.discard(draft)
                draft = None
            if not proposal.records:
                break
            if not (self._about_storage or kind in BOOKKEEPING):
                refuse_if_clock_leapt(self.catalogue)
            for hook in self.hooks:
                hook.before_commit(checked.records)
            draft = draft or self.writer.draft(base)
            change = Change(proposal.header or header, tuple(checked.records))
            try:
                committed = self.writer.commit(
                    draft, change, base, proposal.reads | checked.reads, proposal.disposal
                )
            except ConflictError:
                if not attempts_left:
                    raise
                time.sleep(random.uniform(0, 0.02 * (_ATTEMPTS - attempts_left)))
            else:
                self.entries.append(committed.entry.number)
                self.catalogue.catch_up()
                break
        return checked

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

    def _catch_up(self) -> None:
        self.catalogue.catch_up()
        damage = self.catalogue.damage()
        if self._about_storage:
            damage = [finding for finding in damage if finding.code != "package-damaged"]
        refuse_if_damaged(self.catalogue, damage)


def refuse_if_damaged(catalogue: Catalogue, damage: list[Finding]) -> None:
    """With part of the history unknown, a change could give a path a second id."""
    if damage:
        raise DamageError(
            f"The archive at {catalogue.log.storage.location} is damaged, so it takes no changes "
            "until it is mended. What is intact can still be listed and restored.",
            tuple(damage),
        )


def refuse_if_clock_leapt(catalogue: Catalogue) -> None:
    """A wrong date would be stored for good, and would decide which embargoes have ended."""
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


@contextlib.contextmanager
def start_run(
    catalogue: Catalogue,
    author: Author,
    about_storage: bool = False,
    progress: OnProgress = lambda _: None,
) -> Iterator[Run]:
    """A run, in an archive that has been tidied.

    One that is only `about_storage`, such as an audit, may commit though a package is damaged.
    In iRODS the AVUs follow at its end, which is all that `progress` is told of.
    """
    with Writer(catalogue.log, os.path.join(catalogue.cache_folder, RUNS)) as writer:
        run = Run(catalogue, writer, author, about_storage)
        run.tidy()
        yield run
    run.findings += update_avus(catalogue, progress)
    for hook in run.hooks:
        hook.finish(has_changed=bool(run.entries))


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user often has no name
        return "unknown"
