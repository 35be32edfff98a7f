"""A record as ESE or EDM, kept in step with its Dublin Core."""

from lxml import etree

from preserve.exchange.formats.edm import REFINEMENTS
from preserve.exchange.steps.dublin_core import TERM_OF, Terms, labels_in, named
from preserve.exchange.steps.formats import DC, DCTERMS, EDM, ESE, ORE, RDF, XML_LANG
from preserve.model.curating import Wording
from preserve.model.terms import ELEMENTS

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
            *(f"{ORE}Aggregation/{EDM}{n}" for n in ("provider", "rights")),
        ],
    ),
}


def form_of(record: etree._Element) -> str:
    """The metadata prefix under which a record is fit to be passed on as it is, if any."""
    prefix, paths = _NEEDED.get(record.tag, ("", []))
    fit = prefix and all(record.find(path) is not None for path in paths)
    # Proxies belong to the EDM that Europeana keeps, and not to the one that it takes.
    return prefix if fit and record.find(f"{ORE}Proxy") is None else ""


def revise_form(form: etree._Element, before: Terms, after: Terms) -> None:
    """Make in a form the changes that were made to the terms."""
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
                stated = set(named(labels.get(resource, ()) if resource else [element]))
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
