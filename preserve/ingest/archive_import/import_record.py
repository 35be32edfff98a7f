"""Commit this archive's own record of an import: a first dictionary, and the export's arrival."""

import time
import uuid
from collections.abc import Iterable

from msgspec.structs import replace

from preserve.commit.new_archive import commit_first_dictionary, first_dictionary
from preserve.commit.proposal import Proposal, ProposalBuilder, Step
from preserve.commit.run import Run
from preserve.index.scans import parent_paths
from preserve.ingest.archive_import.admission import Admission
from preserve.ingest.archive_import.trial_replay import TrialReplay
from preserve.model import conflict_keys, ids, paths
from preserve.model.changes import DictionaryVersion, Event, Folder, Header, Item
from preserve.model.errors import InputError
from preserve.model.findings import Finding

_BAG_VALIDATION = Step("val", "Validated the bag that the files came in.")
_FOLDER_CREATION = Step("cre", "Made folders in place of those that could not come.")


def choose_dictionary(trial: TrialReplay) -> tuple[DictionaryVersion, list[Finding]]:
    """Return a new archive's dictionary: the export's if it is valid, else the built-in one."""
    from preserve.describe.dictionary import parse_dictionary

    findings = []
    if theirs := trial.state.dictionary():
        try:
            rules = parse_dictionary(theirs.text)
        except (InputError, RecursionError):
            message = "The export's dictionary has mistakes, so the built-in one is in force."
            findings.append(Finding("dictionary-differs", "", message))
        else:
            # They differ where the sender's release has other built-in settings.
            return theirs if rules == theirs.rules else first_dictionary(rules, theirs.text), []
    return first_dictionary(parse_dictionary(""), ""), findings


def record_dictionary(run: Run, dictionary: DictionaryVersion, trial: TrialReplay) -> None:
    """Commit the first dictionary. The sender's keeps its id, which its descriptions name."""
    if dictionary.id not in trial.dictionaries:
        commit_first_dictionary(run, dictionary)
        return

    def propose(header: Header) -> Proposal:
        detail, now = "First dictionary: that of an export.", header.time
        event = Event(ids.new_urn(), "sch", now, now, "passed", detail, used=(dictionary.id,))
        return Proposal(
            [] if run.catalogue.dictionary() else [dictionary, event], {conflict_keys.DICTIONARY}
        )

    run.commit("schema", propose)


def record_arrival(
    run: Run,
    trial: TrialReplay,
    admission: Admission,
    checks: Iterable[tuple[Step, str]],
    brought_changes: bool,
) -> None:
    """Commit the events of an import.

    The change's id follows from the export's, so a second run knows whether it is still owed.
    """
    catalogue, label = run.catalogue, trial.bag.label
    id_ = uuid.uuid5(uuid.UUID(label.id), f"{catalogue.log.identity.id} {label.volume}").urn
    ingestion = Step(
        "ing",
        f"Took in volume {label.volume} of {label.volumes} of the export {label.id} from the "
        f"archive {label.archive}.",
    )

    def propose(header: Header) -> Proposal:
        is_owed = not catalogue.entries.number_of_change(id_)
        dictionary = catalogue.dictionary()
        assert dictionary
        proposal = ProposalBuilder(
            catalogue, dictionary, replace(header, id=id_) if is_owed else header, ""
        )
        for subject in sorted(admission.admitted) if is_owed or brought_changes else ():
            if trial.kinds[subject] is Item and catalogue.item(subject):
                proposal.used(ingestion, subject)
                proposal.used(_BAG_VALIDATION, subject)
        for step, file in checks:
            if ids.subject_in(file) in admission.admitted:
                proposal.used(step, file)
        _make_folders(proposal)
        return proposal.finish()

    run.commit("import", propose)


def _make_folders(proposal: ProposalBuilder) -> None:
    lookups = proposal.lookups
    needed = {above for path in parent_paths(lookups) for above in (path, *paths.ancestors(path))}
    for path in sorted(needed - {""}):
        if not lookups.folder_at(path) and not lookups.item_at(path):
            folder = Folder(proposal.new_id(), path, time.time_ns())
            proposal.records.append(folder)
            proposal.reads.add(conflict_keys.path(path))
            proposal.generated(_FOLDER_CREATION, folder.id)
