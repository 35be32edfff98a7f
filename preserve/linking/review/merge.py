"""Give variant spellings one spelling, as an ordinary edit of our own records."""

from collections.abc import Sequence

from preserve.actions.curate.curation import Curation, Job, curate
from preserve.describe.conformance import RefusedError
from preserve.linking.review.clusters import TERMS, described, terms_of
from preserve.model import keys
from preserve.model.curating import Wording, wordings
from preserve.model.errors import UsageError
from preserve.model.findings import Finding, Level
from preserve.model.results import ChangeResult
from preserve.model.review_results import ClusterKind
from preserve.model.scope import CollectionScope
from preserve.model.text import clean
from preserve.model.values import Terms


def merge(
    job: Job,
    scope: CollectionScope,
    kind: ClusterKind,
    variants: Sequence[str],
    into: str,
    language: str,
) -> ChangeResult:
    """A value that items inherit is changed in their folder, so they go on inheriting it."""
    terms, kept = terms_of(kind), Wording(clean(into), language)
    replaced = {Wording(clean(text), language) for text in variants} - {kept}
    if not kept.text or not replaced:
        raise UsageError("Give the spelling to keep, and at least one other to merge into it.")

    def variants_in(own: Terms) -> set[Wording]:
        return replaced.intersection(one for t in terms for one in wordings(own.get(t, ())))

    holders = sorted(
        (path, id_, found)
        for table in ("folders", "items")
        for id_, path, own in described(job.catalogue, table, terms)
        if scope.covers(path) and (found := variants_in(own))
    )

    def merge_one(curation: Curation, subject: str) -> None:
        path = curation.path_of(subject)
        curation.proposal.reads.add(keys.state(subject))
        if path is None or not scope.covers(path) or not (before := curation.before(subject)):
            return
        now = {term: wordings(before.terms.get(term, ())) for term in terms}
        wanted = {
            term: [kept if one in replaced else one for one in values]
            for term, values in now.items()
            if not replaced.isdisjoint(values)
        }
        try:
            revised = curation.revised_terms(before.terms, wanted)
        except RefusedError as refusal:
            curation.fail("value-refused", path, str(refusal))
        else:
            curation.count(curation.redescribe(subject, path, before, revised))

    subjects = [id_ for _, id_, _ in holders]
    result = curate(
        job, lambda to: to.commit_each("edit", "Merged variant spellings.", subjects, merge_one)
    )
    absent = replaced.difference(*(found for _, _, found in holders))
    level: Level = "warning" if holders else "error"
    elsewhere = _kinds_of(job, scope, absent) if absent else {}
    for one in sorted(absent):
        advice = "Check its letters and language."
        if one in elsewhere:
            advice = f"It is among the {elsewhere[one]}: choose that kind."
        message = f"No item or folder has this among its {kind}. {advice}"
        result.findings.append(Finding("spelling-absent", str(one), message, level))
    return result


def _kinds_of(job: Job, scope: CollectionScope, sought: set[Wording]) -> dict[Wording, ClusterKind]:
    kinds = {term: kind for kind, terms in TERMS.items() for term in terms}
    return {
        one: kinds[term]
        for table in ("folders", "items")
        for _, path, own in described(job.catalogue, table, tuple(kinds))
        if scope.covers(path)
        for term, values in own.items()
        for one in sought.intersection(wordings(values))
    }
