"""An archive of harvested records, called by number, and what they are linked to."""

import os
from pathlib import Path

from msgspec.structs import replace

from preserve.api.base import read_catalogue
from preserve.index.links import LinkLookups
from preserve.model.harvested import HarvestSource
from tests.support import harvested_records, judges
from tests.support.trees import assert_sound

BUILT_IN = [
    "titles",
    "subjects",
    "names",
    "places",
    "place-subjects",
    "places-in-text",
    "names-in-text",
]
WARES = "https://terms.example/"
WARES_RULE = (
    '[links.wares]\nterms = ["medium"]\ndataset = "wares"\nread_as = "subject"\n'
    'trust = ["same-term"]\n'
)


def only_rules(*names):
    """A dictionary in which the other built-in rules are switched off."""
    return "".join(f"[links.{name}]\nenabled = false\n" for name in BUILT_IN if name not in names)


class Catalogued:
    def __init__(self, archive, folder):
        self.archive, self.folder, self.records = archive, folder, []

    def add(self, *described, source="museum"):
        start = len(self.records)
        self.records += (
            harvested_records.record(source, at, **terms)
            for at, terms in enumerate(described, start)
        )
        harvested_records.commit(self.archive, HarvestSource(source), *self.records[start:])

    def change(self, number, **terms):
        """With no terms, the record is deleted."""
        old = self.records[number]
        new = replace(
            old, version=old.version + 1, terms=harvested_records.record("", 0, **terms).terms
        )
        self.records[number] = replace(new, deleted=not terms)
        harvested_records.commit(self.archive, self.records[number])

    def follow(self, text):
        file = self.folder / "dictionary.toml"
        file.write_text(text)
        self.archive.init()
        return self.archive.apply_schema(file)

    def thesaurus(self, **concepts):
        """The dataset "wares". Each concept is given its labels in Turtle."""
        file = self.folder / "wares.ttl"
        file.write_text(
            "@prefix skos: <http://www.w3.org/2004/02/skos/core#> .\n"
            + "".join(
                f"<{WARES}{name}> a skos:Concept; skos:prefLabel {labels} .\n"
                for name, labels in concepts.items()
            )
        )
        self.configure(f'[datasets.wares]\nkind = "rdf"\nfile = "{file.as_posix()}"\n')

    def configure(self, text):
        folder = Path(os.environ["PRESERVE_CONFIG"])
        folder.mkdir(exist_ok=True)
        (folder / "config.toml").write_text(text)

    def links(self, number):
        record = self.records[number]
        return read_catalogue(
            self.archive._storage, lambda at: LinkLookups(at).of(record.id, record.terms)
        )

    def states(self, number):
        """By the last part of a target's address, or a heading's label."""
        return {
            link.target.label
            if link.target.kind == "heading"
            else link.target.iri.rstrip("/").rpartition("/")[2]: link.match.state
            for link in self.links(number)
        }

    def together(self):
        """The numbers of the records that each target of an accepted link joins."""
        by_target = {}
        for number in range(len(self.records)):
            for link in self.links(number):
                if link.match.state == "accepted":
                    by_target.setdefault(link.target.iri, set()).add(number)
        return sorted(map(sorted, by_target.values()))

    def rows(self, query):
        return read_catalogue(
            self.archive._storage, lambda at: at.database.execute(query).fetchall()
        )

    def live(self):
        """Every match that stands, with each record that lists it."""
        return self.rows(
            "SELECT rule, term, value, target, state, subject FROM matches "
            "LEFT JOIN links ON match_id = id WHERE state != 'withdrawn' OR subject IS NOT NULL "
            "ORDER BY 1, 2, 3, 4, 6"
        )


def assert_links_judged_well(archive):
    """The made-up harvests have no events, so only the packages of linking are judged."""
    assert_sound(archive)
    names = [
        name for entry in archive.log() if entry.kind.startswith("link") for name in entry.packages
    ]
    bags = [Path(archive.location, name) for name in names]
    for bag in bags:
        judges.assert_renderings_agree(bag)
    others = [name for entry in archive.log() if entry.kind == "schema" for name in entry.packages]
    bags += (Path(archive.location, name) for name in others)
    judges.assert_valid_provenance([bag / "data/provenance.trig" for bag in bags])
    assert names


def summary(result, rule):
    (found,) = (summary for summary in result.rules if summary.rule == rule)
    return found
