"""Find the targets of accepted links that are dead or have moved, and record what was found."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import count
from typing import Literal

from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Job, refuse_if_damaged, start_run
from preserve.config.configuration import read_configuration
from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.linking.datasets.local import LocalDataset
from preserve.linking.datasets.registry import open_dataset
from preserve.linking.rules import CHECK_KIND, rules_in_force
from preserve.model import conflict_keys, ids
from preserve.model.changes import Event, Header, Outcome, Record
from preserve.model.dictionary import LinkRule
from preserve.model.errors import InputError, NotFoundError
from preserve.model.findings import Finding, Level
from preserve.model.link_results import CheckedTarget, LinkCheckResult
from preserve.model.links import LinkTarget
from preserve.model.results import Progress
from preserve.system.http.link_checker import LinkCheck, LinkChecker

_HEALTH: dict[str, Literal["", "dead", "moved"]] = {"alive": "", "dead": "dead", "moved": "moved"}


def check_targets(job: Job, offline: bool) -> LinkCheckResult:
    """Check each target once. One that could not be checked keeps its earlier health."""
    catalogue = job.catalogue
    refuse_if_damaged(catalogue, catalogue.damage())
    result = LinkCheckResult(dry_run=job.dry_run)
    by_rule = _targets_in_use(catalogue)
    targets = {target.iri: target for targets in by_rule.values() for target in targets}
    checks = {check.url: check for check in _in_local_datasets(by_rule, result.findings)}
    if not offline:
        # A name such as a URN is no address, so its dataset has the last word.
        settled = {
            iri for iri, check in checks.items() if check.state == "dead" or not _is_address(iri)
        }
        checks |= _check_online(job, [iri for iri in targets if iri not in settled])
    for iri, target in sorted(targets.items()):
        if iri not in checks:
            checks[iri] = LinkCheck(iri, "not checked", "its dataset cannot be read offline")
        elif offline and checks[iri].state == "alive" and target.health and _is_address(iri):
            # That a dataset still lists it says nothing of its address.
            checks[iri] = LinkCheck(iri, "not checked", f"it was {target.health} at the last check")
        _count(result, target, checks[iri])
    known = [check for check in checks.values() if check.state != "not checked"]
    if known and not job.dry_run:
        result.entries = _commit_health(job, known, result)
    return result


def _check_online(job: Job, iris: list[str]) -> dict[str, LinkCheck]:
    done = count(1)
    return LinkChecker(contact=read_configuration().contact).check_links(
        iris, lambda _: job.progress(Progress("Checking", next(done), len(iris), unit="link"))
    )


def _is_address(iri: str) -> bool:
    return iri.startswith(("http://", "https://"))


def _targets_in_use(lookups: Lookups) -> dict[LinkRule | None, list[LinkTarget]]:
    """Return the accepted targets by a rule that leads to each.

    The key is None where that rule or its dataset has been replaced.
    """
    linked, rules = LinkLookups(lookups), rules_in_force(lookups)
    by_rule: dict[LinkRule | None, list[LinkTarget]] = {}
    for match in linked.matches_in_use():
        if (target := linked.target(match.target)) and target.kind != "heading":
            rule = rules.get(match.rule)
            is_its_own = rule and rule.dataset.casefold() == match.dataset.name.casefold()
            by_rule.setdefault(rule if is_its_own else None, []).append(target)
    return by_rule


def _in_local_datasets(
    by_rule: Mapping[LinkRule | None, Sequence[LinkTarget]], findings: list[Finding]
) -> Iterator[LinkCheck]:
    configuration = read_configuration()
    for rule in filter(None, by_rule):
        name, targets = rule.dataset, by_rule[rule]
        of_any_type = replace(rule, target_type="")
        try:
            with closing(open_dataset(name, configuration, of_any_type)) as dataset:
                if not isinstance(dataset, LocalDataset):
                    continue
                gone = f"version {dataset.software.version} of {name} no longer has it"
                for iri in (target.iri for target in targets):
                    yield (
                        LinkCheck(iri, "alive")
                        if dataset.has(iri)
                        else LinkCheck(iri, "dead", gone)
                    )
        except NotFoundError:
            continue  # its addresses can still be asked
        except InputError as error:
            findings.append(Finding("dataset-unusable", name, str(error), "error"))


def _count(result: LinkCheckResult, target: LinkTarget, found: LinkCheck) -> None:
    field = found.state.replace(" ", "_")
    setattr(result, field, getattr(result, field) + 1)
    if found.state == "alive":
        return
    result.targets.append(
        CheckedTarget(target.iri, target.label, found.state, found.reason, found.moved_to)
    )
    message = {
        "moved": f"It is now at {found.moved_to}. The link still leads there.",
        "dead": f"It is gone: {found.reason}. Run 'preserve link run' with a newer dataset, or "
        "reject the link.",
        "not checked": f"Nothing is known of it: {found.reason}.",
    }[found.state]
    level: Level = "error" if found.state == "dead" else "warning"
    code = f"target-{found.state.replace(' ', '-')}"
    result.findings.append(Finding(code, f"{target.label} {target.iri}", message, level))


def _commit_health(job: Job, known: Sequence[LinkCheck], result: LinkCheckResult) -> list[int]:
    """Commit the check, and the targets whose health has changed."""
    outcome: Outcome = "failed" if result.dead else "warning" if result.targets else "passed"
    found = (
        f"{result.alive} alive, {result.moved} moved, {result.dead} dead, "
        f"{result.not_checked} not checked."
    )

    def propose(header: Header) -> Proposal:
        linked, records = LinkLookups(job.catalogue), list[Record]()
        for check in known:
            health, target = _HEALTH[check.state], linked.target(check.url)
            if target and (target.health, target.moved_to) != (health, check.moved_to):
                records.append(replace(target, health=health, moved_to=check.moved_to))
        times = header.time, header.time
        event = Event(ids.new_urn(), "val", *times, outcome, "Checked the targets of links.", found)
        return Proposal([*records, event], {conflict_keys.LINKS})

    with start_run(job.catalogue, job.author) as run:
        run.commit(CHECK_KIND, propose)
    return run.entries
