"""Check this machine and this archive, and explain what is amiss."""

from collections.abc import Iterable, Iterator

from preserve.formats.diagnostics import check_checkers, check_converters, check_readers
from preserve.formats.retry_unread import check_unread
from preserve.graph.triple_store.configured import configured_triple_store
from preserve.index.cache import cache_root
from preserve.index.catalogue import Catalogue, CorruptCacheError, open_catalogue
from preserve.index.icat import check_avus
from preserve.index.known_damage import survey_findings
from preserve.ingest.corrections.history_check import check_history
from preserve.log.chain import Log
from preserve.log.identity import check_vacant, read_identity
from preserve.log.survey import check_receipt
from preserve.model import amounts, paths
from preserve.model.changes import Outcome
from preserve.model.errors import DamageError, InputError, PreserveError, StorageError, UsageError
from preserve.model.results import Check, OnProgress, Progress
from preserve.storage.protocol import Storage
from preserve.storage.s3.address import is_s3

_LITTLE_ROOM = 1_000_000_000


def doctor(storage: Storage, progress: OnProgress) -> Iterator[Check]:
    """Run every check of this machine and this archive. None changes the archive."""
    progress(Progress("Checking this machine", 0))
    yield from (*check_readers(), *check_converters(), *check_checkers())
    progress(Progress("Checking the archive", 0))
    yield from (*storage.probe(), *_check_buckets([storage.location]), _check_room(storage))
    yield from _check_archive(storage)


def _check_buckets(locations: Iterable[str]) -> Iterator[Check]:
    for location in filter(is_s3, locations):
        from preserve.storage.s3.health_checks import check_privacy

        yield check_privacy(location)


def _check_room(storage: Storage) -> Check:
    free = storage.free_space()
    if free is None:
        return Check("room", "not checked", "This storage does not say how much is free.")
    outcome: Outcome = "warning" if free < _LITTLE_ROOM else "passed"
    return Check("room", outcome, f"{amounts.size(free)} free for the archive.")


def _check_archive(storage: Storage) -> Iterator[Check]:
    try:
        identity = read_identity(storage)
        if identity is None:
            check_vacant(storage)
            detail = f"There is none at {storage.location} yet. The first ingest makes it."
            yield Check("archive", "not checked", detail)
            return
        yield Check("archive", "passed", f"Format {identity.format}, at {storage.location}.")
        log = Log(storage, identity)
        yield _check_chain(log)
        try:
            yield from _check_catalogue(log)
        except CorruptCacheError:
            yield from _check_catalogue(log)
    except PreserveError as error:
        yield Check("archive", "failed", str(error))


def _check_chain(log: Log) -> Check:
    head = log.start
    try:
        for committed in log.after(head):
            head = committed.head
            for package in committed.entry.packages:
                for fault in check_receipt(log, package.name):
                    return Check("log", "failed", f"{fault.path}: {fault.message}")
    except DamageError as error:
        return Check("log", "failed", str(error))
    entries = amounts.count(head.number, "entry", "entries")
    return Check("log", "passed", f"{entries}, in an unbroken chain that ends at {head.digest}.")


def _check_catalogue(log: Log) -> list[Check]:
    with open_catalogue(log) as catalogue:
        catalogue.check_integrity()
        cache = Check("cache", "passed", f"Up to date, in {paths.from_os(cache_root())}.")
        contents = "Stored files were not read. 'preserve audit' does that."
        replicas = {copy.location for copy in catalogue.copies() if copy.role == "replica"}
        return [
            *_check_packages(catalogue),
            *_check_buckets(sorted(replicas - {log.storage.location})),
            *check_unread(catalogue),
            *check_history(catalogue),
            *_check_publications(catalogue),
            *check_avus(catalogue),
            *_check_outside_graph(catalogue),
            cache,
            Check("contents", "not checked", contents),
        ]


def _check_publications(catalogue: Catalogue) -> Iterator[Check]:
    published = map(catalogue.publication, catalogue.published_within(""))
    if unchecked := sum(not publication.checked for publication in published):
        detail = (
            f"Release 0.1 published {amounts.count(unchecked, 'item')}, with no search for "
            "positions. Originals that often hold some are withheld, and folders' rights do not "
            "show in place of embedded ones, until you run 'preserve publish . --renew'."
        )
        yield Check("publications", "warning", detail)


def _check_outside_graph(catalogue: Catalogue) -> Iterator[Check]:
    try:
        if mirror := configured_triple_store(catalogue.log):
            is_behind = mirror.gaps_if_ready(catalogue, catalogue.head.number) is None
            detail = "The next query brings it up to date." if is_behind else "It is up to date."
            yield Check("graph store", "passed", f"It answers. {detail}")
    except (InputError, StorageError, UsageError) as error:
        yield Check("graph store", "failed", str(error))


def _check_packages(catalogue: Catalogue) -> Iterator[Check]:
    findings = survey_findings(catalogue)
    for finding in findings:
        outcome: Outcome = "failed" if finding.level == "error" else "warning"
        yield Check("packages", outcome, f"{finding.path}: {finding.message}")
    if not findings:
        yield Check("packages", "passed", "Every committed package is there, and no other.")
