"""Put an export's files through the checks that this machine has switched on for ingest."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.adopt.bars import Bar
from preserve.actions.adopt.received import Received
from preserve.actions.configuration import read_configuration
from preserve.actions.drafting import Step
from preserve.actions.pool import Workers
from preserve.model.changes import HeldFile
from preserve.model.findings import Finding

_IF_HIT = "Its item was kept out. Do not open it, and tell the sender."
_IF_INVALID = "It is stored as it is."


class Screening(Struct):
    """The items that must stay out, each step with the id of its file, and other remarks."""

    barred: dict[str, Bar] = {}
    steps: list[tuple[Step, str]] = []
    findings: list[Finding] = []


def screen(received: Received, files: Iterable[HeldFile], jobs: int) -> Screening:
    """They are checked in the bag, before any of their history is committed."""
    found = Screening()
    clamav, templates = read_configuration().checks_at_ingest()
    if not clamav and not templates:
        return found
    from preserve.actions.checks.checker import Checker, findings_of
    from preserve.actions.checks.copies import Held

    def held(file: HeldFile) -> Held:
        return Held(file.path, received.name_of(file), file.size, file.sha256, file.format)

    with Workers(jobs) as workers:
        for batch in Checker(received.storage, clamav, templates).check(files, held, workers):
            for file, verdicts in batch:
                findings = findings_of(file.path, verdicts, _IF_HIT, _IF_INVALID)
                if any(verdict.is_hit or verdict.fault for verdict in verdicts):
                    reason = next(finding for finding in findings if finding.level == "error")
                    found.barred[file.item] = Bar("failed", reason.code, reason.message)
                else:
                    found.steps += ((verdict.step, file.id) for verdict in verdicts)
                    found.findings += (replace(one, level="warning") for one in findings)
    return found
