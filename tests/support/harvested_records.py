"""Harvested records and links, committed as they stand, for the tests of what shows them."""

import uuid

from msgspec.structs import replace

from preserve.api.base import read_catalogue
from preserve.commit.proposal import Proposal
from preserve.commit.run import start_run
from preserve.index.links import LinkLookups
from preserve.model import ids
from preserve.model.harvested import Harvested, OriginDescription
from preserve.model.links import LinkMatch, Links, LinkTarget
from preserve.model.software import Software
from preserve.model.values import Wording

NAPLES = LinkTarget(
    "https://places.example/naples",
    "place",
    "Naples",
    "a city in Campania",
    (Wording("Neapel", "de"), Wording("Νάπολη", "el")),
)


def commit(archive, *records, kind="harvest"):
    def work(job):
        with start_run(job.catalogue, job.author) as run:
            run.commit(kind, lambda _: Proposal(list(records), opens={"source"}))

    archive.init()
    archive._change(work, "A harvester", "")


def record(source, number, **terms):
    """Each term is given one text, or a list of them."""
    identifier = f"oai:{source}.example:{number}"
    origin = OriginDescription(
        *(f"https://{source}.example/oai", identifier, "2020-01-02"),
        *("http://www.openarchives.org/OAI/2.0/oai_dc/", "2021-03-04T05:06:07Z"),
    )
    worded = {
        term: tuple(map(Wording, [texts] if isinstance(texts, str) else texts))
        for term, texts in terms.items()
    }
    id_ = ids.new_ark(ids.TEST_NAAN)
    return Harvested(id_, 1, source, identifier, (origin,), terms=worded, received="<record/>")


def deleted(one):
    return replace(one, version=one.version + 1, terms={}, received="", deleted=True)


def heading(label):
    return LinkTarget(uuid.uuid5(uuid.NAMESPACE_URL, label.lower()).urn, "heading", label)


def link(archive, subjects, term, value, target, state="accepted"):
    """Gives the match."""
    score = 1 if target.kind == "heading" else 0.93
    match = LinkMatch(
        *(ids.new_urn(), "a-rule", term, value, target.iri, "seeAlso", state, score),
        Software("a-dataset", "2024-05"),
        evidence=("hushevidence",),
    )
    held = read_catalogue(
        archive._storage, lambda at: {one: LinkLookups(at).match_ids(one) for one in subjects}
    )
    links = (Links(one, (*matches, match.id)) for one, matches in held.items())
    commit(archive, target, match, *links, kind="link")
    return match
