"""Find clusters of variant spellings among our own items' values, and merge them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import Job
from preserve.curate.edit import revised_terms
from preserve.describe.conformance import ConformanceError
from preserve.index import scans
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.linking.matching.similar_spellings import NormalForm, group_similar
from preserve.model import conflict_keys
from preserve.model.dictionary import Reading
from preserve.model.errors import UsageError
from preserve.model.findings import Finding, Level
from preserve.model.link_results import Cluster, ClusterKind, Spelling
from preserve.model.results import ChangeResult, default_progress, with_progress
from preserve.model.scope import CollectionScope
from preserve.model.text import clean, search_key, suggest
from preserve.model.values import Terms, Wording, wordings

TERMS: dict[ClusterKind, tuple[str, ...]] = {
    "names": ("creator", "contributor", "publisher", "rightsHolder"),
    "subjects": ("subject",),
    "places": ("spatial", "coverage"),
}
_READ_AS: dict[ClusterKind, Reading] = {"names": "name", "subjects": "subject", "places": "place"}


def _terms_of(kind: ClusterKind) -> tuple[str, ...]:
    if kind not in TERMS:
        raise UsageError(f"There are no clusters of {kind}. {suggest(kind, TERMS)}")
    return TERMS[kind]


def find_clusters(
    lookups: Lookups, scope: CollectionScope, kind: ClusterKind, words: str = ""
) -> list[Cluster]:
    """Return the clusters, largest first. All the `words` must be among a cluster's spellings."""
    by_language: dict[str, dict[str, int]] = {}
    for (text, language), count in _counted(lookups, scope, _terms_of(kind)).items():
        by_language.setdefault(language, {})[text] = count
    sought = search_key(words).split()
    found = (
        cluster
        for language, counts in by_language.items()
        for cluster in _clustered(kind, language, counts)
        if all(
            any(word in search_key(spelling.text) for spelling in cluster.spellings)
            for word in sought
        )
    )
    return sorted(
        found, key=lambda cluster: (-_items(cluster.spellings), cluster.spellings[0].text)
    )


def _own_terms(
    described: Iterable[scans.RawDescription], scope: CollectionScope, terms: Iterable[str]
) -> Iterator[tuple[str, str, Terms]]:
    decode = scans.terms_decoder(terms)
    return ((id_, path, decode(record)) for id_, path, record in described if scope.covers(path))


def _counted(lookups: Lookups, scope: CollectionScope, terms: tuple[str, ...]) -> Counter[Wording]:
    inheritance = Inheritance(lookups, tuple(set(terms).intersection(Inheritance(lookups).terms)))
    counts: Counter[Wording] = Counter()
    with default_progress() as progress:
        described = with_progress(
            scans.item_descriptions(lookups), progress, "Reading", lookups.count_items("")
        )
        for _, path, own in _own_terms(described, scope, terms):
            values = chain.from_iterable(inheritance.in_force(path, own).values())
            counts.update({Wording(value.text, value.language) for value in values})
    return counts


def _items(spellings: list[Spelling]) -> int:
    return sum(spelling.items for spelling in spellings)


def _clustered(kind: ClusterKind, language: str, counts: Mapping[str, int]) -> Iterator[Cluster]:
    spellings: dict[NormalForm, list[Spelling]] = {}
    for text, count in counts.items():
        if (form := NormalForm.of(text, _READ_AS[kind])).key:
            spellings.setdefault(form, []).append(Spelling(text, count))
    weights = {form: _items(same) for form, same in spellings.items()}
    for forms in group_similar(weights, _READ_AS[kind]):
        members = [spelling for form in forms for spelling in spellings[form]]
        if len(members) > 1:
            members.sort(key=lambda spelling: (-spelling.items, -len(spelling.text), spelling.text))
            yield Cluster(kind, language, members, len({form.key for form in forms}) > 1)


def merge_spellings(
    job: Job,
    scope: CollectionScope,
    kind: ClusterKind,
    variants: Sequence[str],
    into: str,
    language: str,
) -> ChangeResult:
    """Replace variant spellings by one, as an ordinary edit.

    A value that items inherit is changed in their folder, so they go on inheriting it.
    """
    terms, kept = _terms_of(kind), Wording(clean(into), language)
    replaced = {Wording(clean(text), language) for text in variants} - {kept}
    if not kept.text or not replaced:
        raise UsageError("Give the spelling to keep, and at least one other to merge into it.")

    def variants_in(own: Terms) -> set[Wording]:
        return replaced.intersection(
            wording for term in terms for wording in wordings(own.get(term, ()))
        )

    described = scans.descriptions_saying(job.catalogue, (wording.text for wording in replaced))
    holders = sorted(
        (path, id_, found)
        for id_, path, own in _own_terms(described, scope, terms)
        if (found := variants_in(own))
    )

    def merge_one(proposal: ProposalBuilder, subject: str) -> None:
        path = proposal.path_of(subject)
        proposal.reads.add(conflict_keys.state(subject))
        if path is None or not scope.covers(path) or not (before := proposal.before(subject)):
            return
        now = {term: wordings(before.terms.get(term, ())) for term in terms}
        wanted = {
            term: [kept if wording in replaced else wording for wording in values]
            for term, values in now.items()
            if not replaced.isdisjoint(values)
        }
        try:
            revised = revised_terms(proposal.dictionary.rules, before.terms, wanted)
        except ConformanceError as refusal:
            proposal.fail("value-refused", path, str(refusal))
        else:
            proposal.count(proposal.redescribe(subject, path, before, revised))

    subjects = [id_ for _, id_, _ in holders]
    with job.start_run() as run:
        run.commit_each("edit", "Merged variant spellings.", subjects, merge_one)
    result = run.result
    absent = replaced.difference(*(found for _, _, found in holders))
    level: Level = "warning" if holders else "error"
    elsewhere = _kinds_of(job, scope, absent) if absent else {}
    for wording in sorted(absent):
        advice = "Check its letters and language."
        if wording in elsewhere:
            advice = f"It is among the {elsewhere[wording]}: choose that kind."
        message = f"No item or folder has this among its {kind}. {advice}"
        result.findings.append(Finding("spelling-absent", str(wording), message, level))
    return result


def _kinds_of(job: Job, scope: CollectionScope, sought: set[Wording]) -> dict[Wording, ClusterKind]:
    kinds = {term: kind for kind, terms in TERMS.items() for term in terms}
    described = scans.descriptions_saying(job.catalogue, (wording.text for wording in sought))
    return {
        wording: kinds[term]
        for _, _, own in _own_terms(described, scope, kinds)
        for term, values in own.items()
        for wording in sought.intersection(wordings(values))
    }
