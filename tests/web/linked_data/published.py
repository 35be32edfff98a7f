"""The stocked archive, with odd folders, harvested records and links, and how to read its RDF."""

import os

from rdflib import Graph

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, start_run
from preserve.index.catalogue import open_catalogue
from preserve.log.chain import Log
from preserve.model import ids
from preserve.model.changes import Event
from preserve.model.harvested import Harvested, HarvestSource, OriginDescription
from preserve.model.links import LinkMatch, Links, LinkTarget
from preserve.model.software import Software
from preserve.model.values import Wording
from tests.support.web_holdings import BACK, JAR, PRIVATE, TRENCH, stock

ROOT = "https://museum.example/archive/"
HOSTILE = '</script><!-- "a" \\ & ]]> \u2028\r\n\tΩ \U0001f3fa'
ODD_FOLDERS = ("a b#c?100%", "é:<&\">'.ttl", "line\nbreak~", os.fsdecode(b"caf\xe9"))
PLACE = "https://sws.geonames.org/3173615/"
POTTERY, HIDDEN_HEADING = (f"00000000-0000-5000-8000-00000000000{n}" for n in (1, 2))
SYNTAXES = {
    "text/turtle": "turtle",
    "text/n3": "n3",
    "application/rdf+xml": "xml",
    "application/ld+json": "json-ld",
    "application/n-triples": "nt",
}
ORIGINS = (
    OriginDescription("http://hub.example/oai", "oai:hub:1", "2021-02-03", "urn:dc", "2022-01-01"),
    OriginDescription("not an <address>", "oai:first:1", "2020-01-01", "urn:x", "2021-02-03", True),
)


def commit(archive, *records):
    def propose(header):
        event = Event(ids.new_urn(), "mem", header.time, header.time, "passed", "")
        return Proposal([*records, event])

    with (
        open_catalogue(Log.open(archive._storage)) as catalogue,
        start_run(catalogue, Author("Hushperson", "")) as run,
    ):
        run.commit("harvest", propose)


def match(term, value, target, state="accepted", relation="seeAlso"):
    how = relation, state, 1.0, Software("hushdataset", "1"), ("hushevidence",)
    return LinkMatch(ids.new_urn(), "hushrule", term, value, target, *how)


def publish(archive, staging):
    for folder in ODD_FOLDERS:
        staging.put(f"CV/{folder}/note.txt")
    held = stock(archive, staging)
    held.odd = [archive.show(f"CV/{folder}/note.txt").id for folder in ODD_FOLDERS]
    for id_ in held.odd:
        archive.publish(id_)
    held.ordered, held.private_group = (
        archive.create_group("Hushgroup", members).differences[0].id
        for members in ([TRENCH, PRIVATE, BACK, JAR], [PRIVATE])
    )
    held.record, held.private_record = (ids.new_ark("99999") for _ in range(2))
    terms = {
        "title": (Wording(HOSTILE, "en"),),
        "description": (Wording("bell\x07", "not a language"),),
        "subject": (Wording("pottery"),),
        "spatial": (Wording("Metaponto"),),
    }
    pottery = match("subject", "pottery", f"urn:uuid:{POTTERY}")
    hidden = match("subject", "hushsubject", f"urn:uuid:{HIDDEN_HEADING}")
    place = match("spatial", "Metaponto", PLACE, relation="sameAs")
    doubtful = match("spatial", "Metaponto", "https://example.org/hushdoubt", "review")
    commit(
        archive,
        HarvestSource("hub", title=f"The hub {HOSTILE}\x07"),
        HarvestSource("hushsource", private=True),
        Harvested(
            *(held.record, 1, "hub", "oai:hub:1", ORIGINS),
            terms=terms,
            tools=(Software("lido-dc.xsl", "3"),),
        ),
        Harvested(held.private_record, 1, "hushsource", "oai:hush:1", terms=terms),
        LinkTarget(pottery.target, "heading", "Hushpottery"),
        LinkTarget(hidden.target, "heading", "hushsubject"),
        LinkTarget(PLACE, "place", "Metaponto", labels=(Wording("Metapont", "de"),)),
        LinkTarget(doubtful.target, "place", "Hushplace"),
        *(pottery, hidden, place, doubtful),
        Links(held.record, (pottery.id, place.id, doubtful.id)),
        Links(held.private, (pottery.id, hidden.id)),
        *(Links(id_, (pottery.id,)) for id_ in (held.jar, held.private_record)),
    )
    return held


def fetch(client, uri, media_type="text/turtle"):
    """The graph that a URI leads to, named by its document."""
    answer = client.get(str(uri), headers={"Accept": media_type})
    assert answer.status_code == 303, uri
    document = client.get(answer.headers["location"])
    assert document.headers["content-type"].startswith(media_type)
    graph = Graph(identifier=answer.headers["location"])
    return graph.parse(data=document.content, format=SYNTAXES[media_type])
