"""All that is known of one ingest before anything is written."""

from collections.abc import Iterable

from msgspec import Struct

from preserve.actions.ingest.checksums import check_digests
from preserve.actions.ingest.moves import follow_folders
from preserve.actions.ingest.plan import Plan, Planner
from preserve.actions.ingest.supplied import Supplied
from preserve.actions.ingest.targets import Targets
from preserve.actions.pool import Executor
from preserve.actions.staging.reading import UnreadableError, digests
from preserve.actions.staging.root import Staging
from preserve.actions.staging.scan import Scan, StagedFile
from preserve.actions.threads import in_threads
from preserve.describe.companions import is_sidecar, sidecar_places
from preserve.describe.identify import Identifier
from preserve.index.lookups import Lookups
from preserve.model import amounts, paths
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, StoreAs


class Options(Struct, frozen=True, kw_only=True):
    """What was asked of an ingest."""

    root: str | None
    exclude: tuple[str, ...]
    accept_changes: bool
    rehash: bool
    dry_run: bool
    jobs: int
    identifier: Identifier
    store_as: StoreAs | None = None
    elsewhere: Executor | None = None


class Intake:
    """The scan, the plan, and what the supplied files say. Raises InputError for an invalid bag."""

    def __init__(
        self, staging: Staging, scan: Scan, lookups: Lookups, options: Options, progress: OnProgress
    ) -> None:
        self.staging = staging
        self.scan = scan
        self.findings = list(scan.findings)
        self.bags: dict[str, bool] = {}  # those that were validated, and whether they are valid
        if staging.is_bag:
            self._refuse_if_invalid()
        planner = Planner(
            staging, scan, lookups, accept_changes=options.accept_changes, rehash=options.rehash
        )
        self.plan: Plan = planner.plan(options.jobs, progress)
        self.folder_moves = follow_folders(self.plan.moves, staging, scan, lookups)
        self.moved = {move.item.origin.path: move.file.path for move in self.plan.moves}
        self.moved |= {one.moved_from: one.path for one in self.folder_moves if one.moved_from}
        self.arriving = {arrival.file.path for arrival in self.plan.arrivals}
        withheld = self.plan.held | self.plan.failed
        targets = Targets(staging, scan, lookups, self.moved)
        self.supplied = Supplied(staging, scan, targets)
        self.supplied.gather(withheld)
        # What a sheet said under its old name is replaced by what it says under its new one.
        self.supplied.read |= {old for old, new in self.moved.items() if new in self.supplied.read}
        subjects = {one for sheet in self.supplied.read for one in lookups.described_by(sheet)}
        self.described_before = set(filter(None, map(targets.staged_path, subjects)))
        self._sidecars = {p[:-4]: p for p in scan.files if is_sidecar(p) and p not in withheld}
        self._check_archived_files(options.jobs)
        self._validate_deeper_bags()
        self.findings += self.plan.findings + self.supplied.findings

    def sidecar_of(self, path: str) -> str:
        """The staged sidecar of a file, if it has one."""
        if not self._sidecars or is_sidecar(path):
            return ""
        return next(filter(None, map(self._sidecars.get, sidecar_places(path))), "")

    def _refuse_if_invalid(self) -> None:
        scope = self.staging.scope
        if faults := self._validate(scope):
            raise invalid_bag(scope or self.staging.root, faults)

    def _validate_deeper_bags(self) -> None:
        if unjudged := set(self.scan.bags) - self.bags.keys():
            touched = {above for path in self.arriving for above in (*paths.ancestors(path), "")}
            for bag in sorted(unjudged & touched):
                self.findings += (
                    Finding(fault.code, fault.path, f"{fault.message} The bag is kept as it is.")
                    for fault in self._validate(bag)
                )

    def _validate(self, bag: str) -> list[Finding]:
        from preserve.describe.supplied.bags import validate_bag

        findings = validate_bag(self.staging.native(bag), bag)
        self.findings += (finding for finding in findings if finding.level != "error")
        faults = [finding for finding in findings if finding.level == "error"]
        self.bags[bag] = not faults
        return faults

    def _check_archived_files(self, jobs: int) -> None:
        """Files on their way in are checked as they are copied; a new list also checks the rest."""
        passed_over = self.plan.held | self.plan.failed
        files: Iterable[StagedFile] = (
            self.scan.files[path]
            for path, expected in self.supplied.checksums.items()
            if path in self.scan.files and path not in self.arriving and path not in passed_over
            if any(one.file in self.arriving for one in expected)
        )
        checked = in_threads(self._check, files, lambda file: file.size, jobs)
        self.findings += (finding for _, finding in checked if finding)

    def _check(self, file: StagedFile) -> Finding | None:
        expected = self.supplied.checksums[file.path]
        try:
            found = digests(self.staging.native(file.path), file, {e.algorithm for e in expected})
        except UnreadableError as error:
            return error.finding
        return check_digests(file.path, expected, found)


def invalid_bag(shown: str, faults: list[Finding]) -> InputError:
    """The refusal of a bag that was named."""
    return InputError(
        f"The bag {paths.printable(shown)} is not valid: it has "
        f"{amounts.count(len(faults), 'fault')}. Nothing was ingested. Ask its sender for "
        "a good copy. To keep it as it is, ingest the folder that holds it.",
        tuple(faults),
    )
