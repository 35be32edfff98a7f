"""Apply a new dictionary: record it, then describe everything again from what is stored."""

import itertools

from msgspec.structs import asdict, replace

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.run import Job, Run
from preserve.curate.confirmation import confirm_exposure
from preserve.curate.placement import derive_again, deriver_for, link_derivatives
from preserve.curate.schema.versions import schema_changes
from preserve.curate.subjects import item_ids
from preserve.curate.term_mapping import TermMapper
from preserve.describe.companions import is_metadata_file
from preserve.describe.conformance import conformance_findings
from preserve.describe.derived_values import ValueDeriver
from preserve.describe.dictionary import parse_dictionary, read_dictionary_text
from preserve.model import conflict_keys, ids
from preserve.model.changes import DictionaryVersion, Item
from preserve.model.errors import ConflictError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult, Confirm, SchemaResult

_APPLYING = Step("sch", "Applied a new dictionary.")
_DESCRIBING = "Described again under a new dictionary."


def apply_schema(job: Job, file: str, confirm: Confirm | None = None) -> SchemaResult:
    """Apply a dictionary file. Doing so again finishes a stopped run, or else does nothing."""
    return apply_text(job, read_dictionary_text(file), file, confirm)


def apply_text(job: Job, text: str, shown: str, confirm: Confirm | None = None) -> SchemaResult:
    """Apply a dictionary's text, which messages call `shown`."""
    rules = parse_dictionary(text, shown)
    catalogue = job.catalogue
    old, old_version = catalogue.dictionary(), len(catalogue.dictionaries())
    # A first version records no changes, but its author is told how it differs from the built-in.
    changes = schema_changes(old.rules if old else parse_dictionary(""), rules)
    new = DictionaryVersion(
        ids.new_urn(), rules, text, old.id if old else "", changes if old else ()
    )
    if old and (old.rules, old.text) == (rules, text):
        new = old

    def record(proposal: ProposalBuilder) -> None:
        if catalogue.dictionary() != old:
            raise ConflictError(
                "Another dictionary has just been applied. Look at it, then try again."
            )
        proposal.opens.add("values")
        record_dictionary(proposal, new)

    def preview(job: Job) -> ChangeResult:
        with job.start_run() as run:
            run.commit_package("schema", "", record)
        return run.result

    if old and new is not old:
        confirm_exposure(job, preview, confirm)
    with job.start_run() as run:
        if new is not old:
            run.pending_dictionary = new
            run.commit_package("schema", "", record)
        if not (old and _give_same_values(old, new)):
            versions = [version for _, version in catalogue.dictionaries()]
            if job.dry_run and new is not old:
                versions.append(new)
            run.pending_dictionary = new if job.dry_run else None
            _describe_all_again(run, versions)
    result = run.result
    for name in sorted(old.rules.study.keys() - rules.study.keys()) if old else ():
        message = (
            f"The new dictionary has no [study.{name}], so that database is no longer synced. To "
            f"keep it, copy its mapping from 'preserve schema show {old_version}'."
        )
        result.findings.append(Finding("study-unmapped", name, message))
    version = len(catalogue.dictionaries()) + (job.dry_run and new is not old)
    return SchemaResult(**asdict(result), version=version, changes=list(changes))


def record_dictionary(proposal: ProposalBuilder, dictionary: DictionaryVersion) -> None:
    """Put a new version into a change, whose descriptions then follow it."""
    proposal.records.append(dictionary)
    proposal.generated(_APPLYING, dictionary.id)
    if dictionary.previous:
        proposal.used(_APPLYING, dictionary.previous)
    proposal.dictionary = dictionary


def _describe_all_again(run: Run, versions: list[DictionaryVersion]) -> None:
    subjects = [folder.id for folder in run.catalogue.folders_within("")]
    subjects += (group.id for group in run.catalogue.groups())
    subjects += item_ids(run.catalogue, None)
    redescribe = _Redescriber(versions).redescribe
    run.commit_each("schema", _DESCRIBING, subjects, redescribe, link_derivatives)


def _give_same_values(old: DictionaryVersion, new: DictionaryVersion) -> bool:
    """Return whether only link rules and policies differ, so that descriptions stay good."""
    rules = new.rules
    alike = replace(
        old.rules, links=rules.links, formats=rules.formats, preservation=rules.preservation
    )
    return old.rules != rules and alike == rules


class _Redescriber:
    def __init__(self, versions: list[DictionaryVersion]) -> None:
        self._latest = versions[-1]
        self._deriver: ValueDeriver | None = None
        self._renamer = TermMapper(versions)
        steps = itertools.pairwise(reversed(versions))
        alike = itertools.takewhile(lambda pair: _give_same_values(*pair), steps)
        self._as_good = {earlier.id for _, earlier in alike}

    def redescribe(self, proposal: ProposalBuilder, subject: str) -> None:
        if proposal.dictionary.id != self._latest.id:
            raise ConflictError(
                "Another dictionary has been applied meanwhile, and has taken over."
            )
        if (path := proposal.path_of(subject)) is None:
            return
        rules = proposal.dictionary.rules
        proposal.reads.add(conflict_keys.state(subject))
        before = proposal.before(subject)
        terms = self._renamer.terms_now(before)
        is_placed_anew = False
        if item := proposal.lookups.item(subject):
            self._deriver = self._deriver or deriver_for(proposal)
            now, terms = derive_again(proposal, self._deriver, item, before, terms)
            if is_placed_anew := now != item:
                proposal.records.append(now)
                proposal.used(proposal.describing, subject)
            if now.nonconforming and not item.nonconforming:
                proposal.tally.findings.append(Finding("nonconforming", path, now.nonconforming))
        shortfalls = []
        if not is_metadata_file(path):
            # Only items must have the required terms.
            inherited = proposal.inheritance.values(path, terms) if item else rules.terms.required
            shortfalls = list(conformance_findings(path or subject, terms, inherited, rules))
        proposal.tally.findings += shortfalls
        is_changed = proposal.redescribe(subject, path, before, terms)
        if item and self._deriver:
            is_changed |= _prune_published_values(proposal, self._deriver, item)
        if before and not (is_changed or shortfalls or before.dictionary in self._as_good):
            proposal.renew(before)
        proposal.count(is_changed or is_placed_anew)


def _prune_published_values(proposal: ProposalBuilder, deriver: ValueDeriver, item: Item) -> bool:
    """Drop the embedded values of a published version that the rules no longer give, if any."""
    publication = proposal.lookups.publication(item.id)
    stored = publication.embedded and proposal.lookups.version(item.id, publication.version)
    if not stored:
        return False
    offered, _ = deriver.read_file(item.path, stored.file, None)
    still = {(term, value.text) for term, value in offered}
    kept = {
        term: tuple(value for value in values if value.file or (term, value.text) in still)
        for term, values in publication.embedded.items()
    }
    if kept != publication.embedded:
        proposal.records.append(replace(publication, embedded=kept))
    return kept != publication.embedded
