"""Edit the description of an item, a folder, a group, or all the items below a folder."""

from collections.abc import Mapping, Sequence
from typing import Literal

from msgspec import Struct

from preserve.commit.job import Curation, Job, curate
from preserve.curate.subjects import find_subject, item_ids
from preserve.describe.conformance import ConformanceError, accept_value, resolve_term
from preserve.index.viewer import Viewer
from preserve.model import conflict_keys
from preserve.model.errors import InputError, UsageError
from preserve.model.results import ChangeResult
from preserve.model.text import clean, label_key
from preserve.model.values import Terms, Wording, without_curator, wordings

Verb = Literal["reset", "remove", "set", "add"]


class Instruction(Struct, frozen=True):
    """One thing to do to a term, as it was typed. With no texts, `remove` takes all values."""

    verb: Verb
    term: str
    texts: Sequence[str] = ()


class _Order(Struct, frozen=True):
    verb: Verb
    term: str
    language: str
    given: list[Wording]


def edit(
    job: Job, reference: str, instructions: list[Instruction], recursive: bool
) -> ChangeResult:
    """Carry out the instructions, in order, on each subject."""
    if not instructions:
        raise UsageError("Say what to change, with --set, --add, --remove or --reset.")
    if recursive:
        subjects = item_ids(job.catalogue, find_subject(job.catalogue, reference))
    else:
        subjects = [Viewer(job.catalogue).find(reference).id]
    orders = _understood(job, instructions, subjects)

    def edit_one(curation: Curation, subject: str) -> None:
        if (path := curation.path_of(subject)) is None:
            return
        curation.proposal.reads.add(conflict_keys.state(subject))
        before = curation.before(subject)
        try:
            terms = _edited(curation, path, before.terms if before else {}, orders)
        except ConformanceError as refusal:
            curation.fail("value-refused", path or subject, str(refusal))
        else:
            curation.count(curation.redescribe(subject, path, before, terms))

    return curate(
        job, lambda to: to.commit_each("edit", "Edited by a curator.", subjects, edit_one)
    )


def _understood(job: Job, instructions: list[Instruction], subjects: list[str]) -> list[_Order]:
    """Refuse a wrong term or value once, before any subject is touched."""
    dictionary = job.catalogue.dictionary()
    orders = []
    try:
        for instruction in instructions:
            term, language = _term(job, instruction.term, subjects)
            texts = list(map(clean, instruction.texts))
            if dictionary and instruction.verb in ("set", "add"):
                texts = [accept_value(term, text, dictionary.rules) for text in texts]
            given = [Wording(text, language) for text in texts]
            orders.append(_Order(instruction.verb, term, language, given))
    except ConformanceError as refusal:
        raise InputError(f"{refusal} Nothing was changed.") from None
    return orders


def _term(job: Job, spelling: str, subjects: list[str]) -> tuple[str, str]:
    try:
        return resolve_term(spelling)
    except ConformanceError:  # it may be a heading that a spreadsheet gave to one of these
        described = filter(None, map(job.catalogue.description, subjects))
        return resolve_term(spelling, sorted({term for one in described for term in one.terms}))


def _edited(curation: Curation, path: str, old: Terms, orders: list[_Order]) -> Terms:
    rules, terms = curation.dictionary.rules, dict(old)
    for term in (order.term for order in orders if order.verb == "reset"):
        terms[term] = without_curator(terms.get(term, ()), term in rules.terms.accumulating)
    wanted: dict[str, list[Wording]] = {}
    pinned = set()
    for order in (order for order in orders if order.verb != "reset"):
        term = order.term
        values = terms.get(term, ())
        now = wanted.get(term, wordings(values))
        if order.verb == "add":
            wanted[term] = [*now, *order.given]
        elif order.verb == "remove":
            wanted[term] = [one for one in now if not _is_meant(one, order)]
            if not order.given and not order.language and _inherits(curation, path, terms, term):
                pinned.add(term)
        else:
            # A value with no language replaces all but a curator's translations.
            curated = wordings([value for value in values if value.source == "curator"])
            others = [one for one in now if one.language != order.language]
            if not order.language:
                others = [one for one in others if one in curated or one not in wordings(values)]
            wanted[term] = [*others, *order.given] if order.language else [*order.given, *others]
            pinned.add(term)
    return curation.revised_terms(terms, wanted, pinned)


def _is_meant(wording: Wording, order: _Order) -> bool:
    if order.language and wording.language != order.language:
        return False
    return not order.given or label_key(wording.text) in [
        label_key(one.text) for one in order.given
    ]


def _inherits(curation: Curation, path: str, own: Mapping[str, object], term: str) -> bool:
    if term in own or term not in curation.dictionary.rules.terms.inherited:
        return False
    return term in curation.inheritance.values(path, {})
