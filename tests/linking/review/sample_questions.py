"""A small archive with candidates whose scores and states do not depend on any matcher."""

import csv
import io
import uuid

from preserve.model.harvested import HarvestSource
from preserve.model.links import LinkMatch, LinkPass, Links, LinkTarget
from preserve.model.software import Software
from tests.support.harvested_records import commit, record
from tests.support.web_forms import last

AWKWARD = '=1+1 <b>Łódź</b>, "q"'
PLACES = {
    "PZ/a.txt": "Paris",
    "PZ/b.txt": "Paris",
    "CV/c.txt": "Paris",
    "PZ/d.txt": "Springfield",
    "PZ/e.txt": "Springfield",
    "CV/f.txt": AWKWARD,
    "PZ/g.txt": "Metaponto",
}
# By note: the value, the state and the score.
CANDIDATES = {
    "France": ("Paris", "review", 0.94),
    "Texas": ("Paris", "review", 0.9),
    "Ontario": ("Paris", "review", 0.85),
    "Illinois": ("Springfield", "review", 0.9),
    "Ohio": ("Springfield", "review", 0.88),
    "Poland": (AWKWARD, "review", 0.81),
    "Basilicata": ("Metaponto", "accepted", 1),
}
IDS = {note: uuid.uuid5(uuid.NAMESPACE_URL, note).urn for note in CANDIDATES}


def harvest(archive, **terms):
    """One harvested record. Gives its id."""
    commit(archive, HarvestSource("museum"), harvested := record("museum", 1, **terms))
    return harvested.id


def propose(archive, staging):
    """Paris is in three items and a harvested record."""
    for path in PLACES:
        staging.put(path)
    sheet = io.StringIO()
    rows = [(path, place, f"View {path[3]}") for path, place in PLACES.items()]
    csv.writer(sheet).writerows([("filename", "spatial", "title"), *rows])
    staging.put("metadata.csv", sheet.getvalue())
    archive.ingest(staging, root=staging)
    values = {archive.show(path).id: place for path, place in PLACES.items()}
    values[harvest(archive, spatial="Paris", title="A postcard")] = "Paris"
    records = []
    for note, (value, state, score) in CANDIDATES.items():
        iri = "javascript:alert(1)" if note == "Poland" else f"https://places.example/{note}"
        found = "seeAlso", state, score, Software("Places", "1"), (f"It lies in {note}.",)
        records.append(LinkTarget(iri, "place", value, note))
        records.append(LinkMatch(IDS[note], "places", "spatial", value, iri, *found))
    for id_, value in values.items():
        records.append(Links(id_, tuple(IDS[n] for n in IDS if CANDIDATES[n][0] == value)))
    commit(archive, *records, LinkPass("places", last(archive).number, "basis"), kind="link")


def standings(archive):
    """By note, of the candidates that a person has decided."""
    return {
        candidate.note: candidate.standing
        for question in archive.link_questions(state="all")
        for candidate in question.candidates
        if candidate.decided_by
    }
