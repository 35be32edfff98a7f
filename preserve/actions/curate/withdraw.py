"""Hide items and folders behind tombstones, and bring them back."""

from msgspec.structs import replace

from preserve.actions.curate.curation import Curation, Job, curate
from preserve.actions.curate.reversal import Moments, Reversal
from preserve.actions.curate.subjects import item_ids
from preserve.actions.drafting import Step
from preserve.index.history import state_of
from preserve.index.tombstones import Tombstones, Withdrawn
from preserve.index.viewer import Viewer
from preserve.model import ids, keys, paths
from preserve.model.changes import Folder
from preserve.model.errors import ConflictError, NotFoundError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult
from preserve.model.text import clean


def withdraw(job: Job, reference: str, reason: str) -> ChangeResult:
    """An item, a folder with all below it, or a group's members. The bytes stay."""
    if not (reason := clean(reason)):
        raise UsageError("Give the reason with --reason, or bring something back with --lift.")
    catalogue = job.catalogue
    found = Viewer(catalogue).find(reference)
    folders = catalogue.folders_within(found.path) if isinstance(found, Folder) else []
    # Folders go last, so that the same command finishes a run that was stopped.
    subjects = item_ids(catalogue, found) + [one.id for one in folders[::-1]]
    going = set(subjects)
    step = Step("dea", "A curator withdrew these. The bytes stay in their packages.", note=reason)

    def withdraw_one(curation: Curation, id_: str) -> None:
        lookups = curation.lookups
        curation.proposal.reads.add(keys.state(id_))
        if (place := lookups.item(id_) or lookups.folder(id_)) is None:
            return curation.count(changed=False)
        if isinstance(place, Folder):
            curation.proposal.reads.add(keys.contents(place.path))
            if not going.issuperset(one.id for one in lookups.items_within(place.path)):
                message = "Something was put in this folder meanwhile. Run the same command again."
                return curation.fail("conflict", place.path, message)
        curation.proposal.records.append(replace(place, removed=True, withdrawn=reason))
        curation.used(step, id_)
        curation.note(id_, place.path, "withdrawn", [], [reason])
        return curation.count(changed=True)

    return curate(job, lambda to: to.commit_each("withdraw", "", subjects, withdraw_one))


def reinstate(job: Job, reference: str) -> ChangeResult:
    """Bring back what was withdrawn at or below a path, as it was, with the folders above it."""
    catalogue = job.catalogue

    def work(curation: Curation) -> None:
        reversal = Reversal(curation)
        withdrawn = _withdrawn_at(curation, reference)
        with catalogue.as_of(0) as past:
            for one in withdrawn:
                past.travel(one.since - 1)
                now = state_of(catalogue, one.id)
                reversal.reverse(Moments(state_of(past, one.id), now, now))
        reversal.finish()
        if reversal.blocked:
            raise ConflictError(
                f"{reference} cannot be brought back. Move what is in the way, and try again.",
                tuple(
                    Finding("path-taken", one.path, f"{why[0].upper()}{why[1:]}.", "error")
                    for one in withdrawn
                    if (why := reversal.blocked.get(one.id))
                ),
            )

    return curate(job, lambda to: to.commit("reinstate", "Brought back what was withdrawn.", work))


def _withdrawn_at(curation: Curation, reference: str) -> list[Withdrawn]:
    lookups, tombstones = curation.lookups, Tombstones(curation.lookups)
    named = tombstones.withdrawn(ids.parse_ark(reference) or paths.tidied(reference))
    path = named.path if named else Viewer(lookups).scope(reference)
    by_path = {one.path: one for one in tombstones.withdrawn_within(path)}
    by_path |= {named.path: named} if named else {}
    if not by_path:
        raise NotFoundError(
            f"Nothing at {reference} is withdrawn. 'preserve withdraw --list' shows what is."
        )
    above = (one for one in paths.ancestors(path) if not lookups.folder_at(one))
    found = (*filter(None, map(tombstones.withdrawn, above)), *by_path.values())
    # Where a folder has been made again, what it held goes into the new one.
    return [one for one in found if lookups.versions(one.id) or not lookups.folder_at(one.path)]
