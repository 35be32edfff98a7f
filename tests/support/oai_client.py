"""A harvester's view of an archive, a clock that a test holds, and records made by hand."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, start_run
from preserve.config.configuration import configuration_file
from preserve.index.catalogue import open_catalogue
from preserve.log.chain import Log
from preserve.model import clock, ids
from preserve.model.harvested import Harvested, OriginDescription
from preserve.model.links import LinkMatch, Links
from preserve.model.software import Software
from preserve.model.values import Wording
from tests.support.judges.oai import at, judged

OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"


class HeldClock:
    """It starts at noon on 1 March 2031, and stands still until it is moved."""

    def __init__(self, monkeypatch):
        self.moment = datetime(2031, 3, 1, 12, tzinfo=UTC)
        monkeypatch.setattr(clock, "now", lambda: clock.stamp(self.moment))

    def move(self, **span):
        """Gives the new time as a datestamp."""
        self.moment += timedelta(**span)
        return f"{self.moment:%Y-%m-%dT%H:%M:%SZ}"


class Client:
    """Asks /oai, and has every response judged."""

    def __init__(self, website, **settings):
        file = Path(configuration_file())
        file.parent.mkdir(exist_ok=True)
        file.write_text("[publishing]\n" + "".join(f"{k} = {v!r}\n" for k, v in settings.items()))
        self.http = website.client()

    def ask(self, verb, **arguments):
        given = {name.rstrip("_"): value for name, value in arguments.items()}
        response = self.http.get("/oai", params={"verb": verb, **given})
        assert (response.status_code, response.headers["content-type"][:8]) == (200, "text/xml")
        return judged(response.content)

    def pages(self, verb, **arguments):
        yield (page := self.ask(verb, **arguments))
        while token := at(page, "string(//o:resumptionToken)"):
            yield (page := self.ask(verb, resumptionToken=token))

    def listed(self, **arguments):
        """By id, each record's datestamp, with "deleted" before that of a deletion."""
        pages = self.pages("ListRecords", **{"metadataPrefix": "oai_dc"} | arguments)
        return dict(header for page in pages for header in headers(page))

    def identifier(self, id_):
        namespace = self.ask("Identify").findtext(".//{*}repositoryIdentifier")
        return f"oai:{namespace}:{id_}"

    def record(self, id_, prefix="oai_dc"):
        return self.ask("GetRecord", identifier=self.identifier(id_), metadataPrefix=prefix)


def headers(page):
    return [
        (one[0].text.split(":", 2)[2], f"{one.get('status', '')} {one[1].text}".strip())
        for one in at(page, "//o:header")
    ]


def error_of(page):
    return at(page, "string(o:error/@code)")


def commit(archive, *records, kind="harvest"):
    with (
        open_catalogue(Log.open(archive._storage)) as catalogue,
        start_run(catalogue, Author("tester", "")) as run,
    ):
        run.commit(kind, lambda _: Proposal(list(records), opens={"source"}))


def origin(base_url="https://museum.example/oai", identifier="oai:museum.example:1", **fields):
    dated = {"datestamp": "2030-01-02", "namespace": OAI_DC, "harvested": "2030-05-06T07:08:09Z"}
    return OriginDescription(base_url, identifier, **dated | fields)


def harvested(source="museum", id_="", origins=(), terms=(), **fields):
    """`terms` holds one text for each term."""
    origins = origins or (origin(),)
    values = {term: (Wording(text),) for term, text in dict(terms or {"title": "Krater"}).items()}
    named = id_ or ids.new_ark(ids.TEST_NAAN), 1, source, origins[0].identifier
    return Harvested(*named, origins, terms=values, **fields)


def match(term, value, target, state="accepted", **fields):
    """The same value and target always give the same id."""
    id_ = f"urn:test:{f'{term}{value}{target.iri}'.encode().hex()}"
    said = "rule", term, value, target.iri, "seeAlso", state, 1.0, Software("places", "1")
    return LinkMatch(id_, *said, **fields)


def links(subject, *matches):
    return Links(subject, tuple(one.id for one in matches))
