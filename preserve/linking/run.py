"""A link run: each rule looks at what it has not seen, and the differences are committed."""

import gc
from collections.abc import Sequence

from preserve.actions.curate.curation import Job
from preserve.actions.run import Run, refuse_if_damaged, start_run
from preserve.index.catalogue import Catalogue
from preserve.index.viewer import Viewer
from preserve.linking.backlog import KIND, Backlog
from preserve.linking.external import ExternalLinker
from preserve.linking.packages import Packages
from preserve.linking.rules import chosen_rules, open_rules, rules_in_force
from preserve.linking.tally import Tally
from preserve.model import ids
from preserve.model.collecting import without_collecting
from preserve.model.link_results import LinkResult
from preserve.model.results import Progress

PACKAGE_RECORDS = 5000
_CACHE_KIB = 96_000


@without_collecting()
def link(job: Job, reference: str, names: Sequence[str]) -> LinkResult:
    """Running it again finishes a run that was stopped, and otherwise does nothing."""
    catalogue = job.catalogue
    refuse_if_damaged(catalogue, catalogue.damage())
    reached = catalogue.head.number
    scope = _scope(catalogue, reference)
    chosen = chosen_rules(rules_in_force(catalogue), names)
    # A run of named rules leaves all others alone, even those that have been switched off.
    in_force = set(chosen) | (_rules_that_ran(catalogue) if names else set())
    with open_rules(catalogue, chosen, by_name=bool(names)) as (working, findings):
        backlog = Backlog(catalogue, scope)
        due = {rule.name: backlog.of(rule) for rule in working}
        for name, linker, *_ in working:
            if isinstance(linker, ExternalLinker):
                linker.expect(due[name])
        subjects = sorted(backlog.left_by_others(in_force).union(*due.values()))
        tally = Tally(chosen, working, findings, job.dry_run)
        packages = Packages(catalogue, working, due, in_force, tally, reached)
        if job.dry_run or not subjects:
            _relink(job, None, packages, subjects, is_whole=False)
            return tally.result([])
        with start_run(catalogue, job.author) as run:
            _relink(job, run, packages, subjects, is_whole=scope is None)
        findings += run.findings
        return tally.result(run.entries)


def _relink(
    job: Job, run: Run | None, packages: Packages, subjects: list[str], is_whole: bool
) -> None:
    # Matches and links have random ids, so each package touches pages all over their indexes.
    job.catalogue.database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
    for start in range(0, len(subjects), PACKAGE_RECORDS):
        job.progress(Progress(packages.stage(), start, len(subjects), unit="record"))
        end = start + PACKAGE_RECORDS
        packages.take(subjects[start:end], finishes=is_whole and end >= len(subjects))
        if run:
            run.commit(KIND, packages.propose)
        else:
            packages.propose(job.author.header("", KIND))
        packages.settle(run.entries if run else None)
        gc.collect(0)  # only what this package has left


def _scope(catalogue: Catalogue, reference: str) -> set[str] | None:
    """The ids that a path, an id or a source's name stands for; None for the whole archive."""
    if reference in ("", ".", "/"):
        return None
    if not catalogue.spellings(reference):
        query = "SELECT id FROM harvested WHERE source = ? OR id = ?"
        if harvested := catalogue.column(query, reference, ids.parse_ark(reference)):
            return set(harvested)
    return {item.id for item in Viewer(catalogue).items_of(reference)}


def _rules_that_ran(catalogue: Catalogue) -> set[str]:
    return set(catalogue.column("SELECT rule FROM matches UNION SELECT rule FROM link_passes"))
