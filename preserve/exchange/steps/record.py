"""What every step works with: the record on its way through a chain, and the step's base class."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Protocol

from lxml import etree

from preserve.exchange.metadata_formats.edm import REFINEMENTS
from preserve.exchange.steps.dublin_core import TERM_OF, Terms, label_wordings, labels_in
from preserve.exchange.steps.known_formats import DC, DCTERMS, EDM, ESE, ORE, RDF, XML_LANG
from preserve.model.errors import InputError, PreserveError
from preserve.model.findings import Finding
from preserve.model.software import Software
from preserve.model.terms import ELEMENTS
from preserve.model.text import suggest
from preserve.model.values import Wording

# The terms that Europeana takes, and the broader ones under which it takes some others.
_TAGS = {
    **{term: f"{DC}{term}" for term in ELEMENTS},
    **{term: f"{DCTERMS}{term}" for term in REFINEMENTS},
    **dict.fromkeys(("license", "accessRights", "rightsHolder"), f"{DC}rights"),
    "abstract": f"{DC}description",
}
_NEEDED = {
    f"{ESE}record": (
        "ese",
        [f"{ESE}{name}" for name in ("provider", "type", "rights", "dataProvider")],
    ),
    f"{RDF}RDF": (
        "edm",
        [
            f"{EDM}ProvidedCHO/{EDM}type",
            *(f"{ORE}Aggregation/{EDM}{name}" for name in ("provider", "rights")),
        ],
    ),
}


def form_of(record: etree._Element) -> str:
    """Return the metadata prefix under which a record can be passed on as it is, or ""."""
    prefix, paths = _NEEDED.get(record.tag, ("", []))
    fit = prefix and all(record.find(path) is not None for path in paths)
    # Proxies belong to the EDM that Europeana keeps, and not to the one that it takes.
    return prefix if fit and record.find(f"{ORE}Proxy") is None else ""


def _revise_form(form: etree._Element, before: Terms, after: Terms) -> None:
    """Make in an ESE or EDM document the changes that were made to the terms."""
    holder = form if form.tag == f"{ESE}record" else form.findall(f"{EDM}ProvidedCHO")[0]
    labels = labels_in(form)
    for term in sorted(before.keys() | after.keys()):
        old, new = before.get(term, []), after.get(term, [])
        if old == new or (tag := _TAGS.get(term)) is None:
            continue
        gone = set(old) - set(new)
        for element in list(holder):
            if TERM_OF.get(element.tag) in (term, TERM_OF[tag]):
                resource = element.get(f"{RDF}resource")
                stated = set(label_wordings(labels.get(resource, ()) if resource else [element]))
                if (stated or {Wording(resource or "")}) <= gone:
                    holder.remove(element)
        for wording in new:
            if wording not in old:
                # Both schemas want Dublin Core before their own elements.
                place = sum(element.tag in TERM_OF for element in holder)
                added = etree.SubElement(holder, tag)
                added.text = wording.text
                if wording.language:
                    added.set(XML_LANG, wording.language)
                holder.insert(place, added)


class RecordRefusedError(PreserveError):
    """A step will not let this record in. The harvest reports it and goes on."""


class StepRecord(Protocol):
    """A harvested record as a step sees it. `notes` are sentences that are kept with it."""

    identifier: str
    notes: list[str]

    @property
    def xml(self) -> etree._Element:
        """The XML as the last transformation left it. Assign to it to have the terms read anew."""

    @xml.setter
    def xml(self, element: etree._Element) -> None: ...

    @property
    def terms(self) -> dict[str, list[Wording]]:
        """Its Dublin Core, by DCMI term. Change it in place."""


class ChainRecord:
    """A StepRecord, with every document that it has been and the tools that made them."""

    def __init__(
        self, identifier: str, xml: etree._Element, read: Callable[["ChainRecord"], Terms]
    ) -> None:
        self.identifier = identifier
        self.notes: list[str] = []
        self.tools: list[Software] = []
        self.documents = [xml]
        self._read = read
        self._terms: Terms | None = None
        self._as_read: Terms = {}

    @property
    def xml(self) -> etree._Element:
        return self.documents[-1]

    @xml.setter
    def xml(self, element: etree._Element) -> None:
        self.documents.append(element)
        self._terms = None

    @property
    def terms(self) -> Terms:
        if self._terms is None:
            self._as_read = self._read(self)
            self._terms = {term: list(values) for term, values in self._as_read.items()}
        return self._terms

    @property
    def has_terms(self) -> bool:
        """Whether the terms have been read, which needs a known format."""
        return self._terms is not None

    def latest(self, namespace: str) -> etree._Element | None:
        """Return the last document in a namespace."""
        for document in reversed(self.documents):
            if (etree.QName(document).namespace or "") == namespace:
                return document
        return None

    def forms(self) -> dict[str, etree._Element]:
        """Return its last ESE and EDM by metadata prefix, with the steps' changes to the terms."""
        terms = self.terms
        forms = {prefix: document for document in self.documents if (prefix := form_of(document))}
        if terms != self._as_read:
            forms = deepcopy(forms)
            for form in forms.values():
                _revise_form(form, self._as_read, terms)
        return forms


class HarvestStep:
    """One step of a chain. Its `software` changes whenever its results may."""

    software: Software
    findings: tuple[Finding, ...] = ()  # about the files that it read when it was set up

    def __call__(self, record: ChainRecord) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Release what the step holds, which for most is nothing."""


def check_options(step: str, options: Mapping[str, str], known: set[str]) -> None:
    """Raise InputError for an option that a step does not have."""
    for name in options.keys() - known:
        advice = suggest(name, sorted(known)) or "Leave it out."
        raise InputError(f'"{step}" has no option "{name}". {advice}')


def refuses_on_failure(step: str, options: Mapping[str, str], usually: str) -> bool:
    """Whether a step that finds a fault is to refuse the record, or only to note it."""
    if (choice := options.get("on-failure", usually)) not in ("refuse", "note"):
        raise InputError(f'For "{step}", write on-failure=refuse or on-failure=note.')
    return choice == "refuse"
