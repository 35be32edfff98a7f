"""Correct an accession, or make one of ingests that are past."""

from collections.abc import Iterator, Sequence

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import Job
from preserve.curate.past_runs import written_by
from preserve.index.accessions import AccessionLookups
from preserve.index.catalogue import Catalogue
from preserve.index.history import entry_at
from preserve.ingest.accessions.delivery import awaited_key
from preserve.ingest.accessions.details import (
    DESCRIBING,
    KIND,
    RECORDING,
    accession_step,
    read_details,
    restriction_of,
    revised,
    with_agreement_stored,
    with_restriction,
    with_terms,
)
from preserve.model import conflict_keys, ids
from preserve.model.accessions import (
    NEXT,
    AccessionDetails,
    AccessionedFile,
    AccessionRecord,
    AwaitedFiles,
    changed_details,
)
from preserve.model.changes import FileVersion, Rights
from preserve.model.errors import ConflictError, InputError
from preserve.model.findings import Finding
from preserve.model.restrictions import end_of, restriction_words
from preserve.model.results import ChangeResult, with_progress
from preserve.model.system_files import is_agreement

_KEPT = "Its items stay restricted as they were, until a curator lifts that from them."


def revise_accession(
    job: Job, number: str, given: AccessionDetails, ingests: Sequence[int]
) -> ChangeResult:
    """Change an accession's details, and add the files of some ingests, by their entries.

    A number that is not in use makes a new accession of those files.
    """
    catalogue, accessions = job.catalogue, AccessionLookups(job.catalogue)
    details, old = read_details(given), accessions.numbered(number)
    if not (old or ingests):
        accessions.find(number)
    added = {file.item: file for entry in ingests for file in _files_of(job, entry, old)}
    start = old or AccessionRecord(ids.new_urn(), "", date=_day_of(catalogue, min(ingests)))
    if not details.get("number"):
        details |= read_details(AccessionDetails(number=start.number or number))
    if details["number"].lower() in ("", NEXT):
        details["number"] = accessions.next_number()
    new = revised(start, details, catalogue)
    if (other := accessions.numbered(new.number)) and other.id != new.id:
        raise InputError(f"The accession number {other.number} is in use. Choose another.")
    ends = [end_of(*filter(None, [restriction_of(record)])) for record in (start, new)]

    def apply_terms(proposal: ProposalBuilder, id_: str) -> None:
        proposal.reads |= conflict_keys.all_about(id_)
        if not (item := catalogue.item(id_)):
            return
        records, before = len(proposal.records), proposal.before(id_)
        if file := added.get(id_):
            proposal.records.append(AccessionedFile(file.id, id_, file.version, new.id))
            proposal.used(accession_step(new), file.id)
            proposal.note(id_, item.path, "accession", [], [new.number])
        if file or (start.rights, start.licence) != (new.rights, new.licence):
            accumulating = proposal.dictionary.rules.terms.accumulating
            terms = with_terms(before.terms if before else {}, new, accumulating)
            proposal.redescribe(id_, item.path, before, terms)
        held = catalogue.rights(id_) or Rights(id_)
        # A restriction that a curator has lifted does not come back with a new donor's name.
        if (file or ends[1] > ends[0]) and (rights := with_restriction(held, new)) != held:
            proposal.records.append(rights)
            proposal.used(proposal.describing, id_)
            words = (restriction_words(record.restrictions) for record in (held, rights))
            proposal.note(id_, item.path, "restrictions", *words)
        proposal.tally.changed += len(proposal.records) > records

    def record(proposal: ProposalBuilder) -> None:
        proposal.reads.add(conflict_keys.ACCESSIONS)
        if accessions.record(AccessionRecord, new.id) != old or (
            accessions.numbered(new.number) not in (old, None)
        ):
            raise ConflictError("Someone has just changed the register. Look at it, and try again.")
        proposal.count(new != old)
        if new != old:
            proposal.records.append(new)
            proposal.took(RECORDING)
            for name, *texts in changed_details(old, new):
                proposal.note(new.id, new.number, name, *(filter(None, [text]) for text in texts))
        if added and (awaited := accessions.record(AwaitedFiles, new.id)):
            items = filter(None, map(catalogue.item, added))
            came = {awaited_key(item.origin.path) for item in items}
            if not came.isdisjoint(awaited.files):
                left = {key: state for key, state in awaited.files.items() if key not in came}
                proposal.records.append(AwaitedFiles(new.id, left))
                proposal.took(RECORDING)

    with job.start_run() as run:
        new = with_agreement_stored(run, new, given.agreement)
        # A correction is recorded last, so that a stopped one is done in full when it is run again.
        if not old:
            run.commit_package(KIND, "", record)
        items = dict.fromkeys([*added, *(item for item, _ in accessions.files(new.id))])
        run.commit_each(KIND, DESCRIBING, list(items), apply_terms)
        if old:
            run.commit_package(KIND, "", record)
    if ends[1] < ends[0]:
        run.result.findings.append(Finding("restriction-kept", new.number, _KEPT))
    return run.result


def _day_of(catalogue: Catalogue, entry: int) -> str:
    return catalogue.entries.at(entry)[0].time[:10]


def _files_of(job: Job, entry: int, accession: AccessionRecord | None) -> Iterator[AccessionedFile]:
    """Yield the files of an ingest that are not in the accession yet. None may be in another."""
    catalogue, accessions = job.catalogue, AccessionLookups(job.catalogue)
    token = catalogue.entries.at(entry_at(catalogue, entry))[0].run
    records = with_progress(written_by(catalogue, token), job.progress, "Reading the ingest", 0)
    files = [
        (AccessionedFile(r.id, r.item, r.version, ""), is_agreement(r.path))
        for r in records
        if isinstance(r, FileVersion) and catalogue.item(r.item)
    ]
    if not files:
        raise InputError(
            f"Change {entry} has no files in the archive. Give the number of an ingest."
        )
    for file, is_an_agreement in with_progress(files, job.progress, "Checking", len(files), "file"):
        known = accessions.record(AccessionedFile, file.id)
        if known and known.accession not in ("", accession and accession.id):
            raise InputError(f"The files of change {entry} are in another accession already.")
        if not ((known and known.accession) or is_an_agreement):
            yield file
