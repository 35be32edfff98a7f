"""Time `link run` over harvested records against a large thesaurus, and watch its memory.

Nothing is prepared beforehand: the time includes indexing the thesaurus and every commit. The
built-in rules for internal links run too.
"""

import json
import os
import random
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from benchmarks.measuring import Timings, print_machine, verdict
from benchmarks.peaks import Peaks
from benchmarks.trial import Staged, Trial, require
from benchmarks.workspace import option_parser, positive, workspace

TERMS = "https://terms.example/"
SYLLABLES = [a + b + c for a in "bcdfglmnprstvz" for b in "aeiou" for c in ("", "n", "r", "s")]
DICTIONARY = """
[links.thesaurus]
terms = ["subject"]
dataset = "thesaurus"
trust = ["same-term"]
read_as = "subject"
""" + "".join(
    f"[links.{name}]\nenabled = false\n" for name in ("places", "place-subjects", "places-in-text")
)
RECORD = """<record><header><identifier>oai:bench:{0}</identifier><datestamp>2020-01-01</datestamp>
</header><metadata><o:dc xmlns:o="http://www.openarchives.org/OAI/2.0/oai_dc/"
xmlns="http://purl.org/dc/elements/1.1/"><title>{1}</title><creator>{2}</creator>
<subject>{3}</subject><publisher>{4}</publisher></o:dc></metadata></record>
"""
PAGE = 1000


def phrase(chance: random.Random, words: int) -> str:
    made = ("".join(chance.choices(SYLLABLES, k=chance.randint(2, 4))) for _ in range(words))
    return " ".join(made).capitalize()


def write_thesaurus(file: Path, chance: random.Random, size: int) -> list[str]:
    labels: dict[str, None] = {}
    while len(labels) < size:
        labels[phrase(chance, chance.randint(2, 3))] = None
    with open(file, "w", encoding="utf-8") as out:
        out.write("@prefix skos: <http://www.w3.org/2004/02/skos/core#> .\n")
        for number, label in enumerate(labels):
            out.write(f'<{TERMS}{number}> a skos:Concept; skos:prefLabel "{label}"@en .\n')
    return list(labels)


def write_records(
    folder: Path, chance: random.Random, labels: list[str], size: int
) -> dict[str, dict[str, str]]:
    """Of ten subjects, seven are labels, two have a slip and one is unknown. Gives the targets."""
    people = [(phrase(chance, 1), phrase(chance, 1)) for _ in range(size // 10 + 1)]
    wanted: dict[str, dict[str, str]] = {"exact": {}, "misspelt": {}}
    for start in range(0, size, PAGE):
        records = []
        for number in range(start, min(start + PAGE, size)):
            subject = labels[at := chance.randrange(len(labels))]
            if number % 10 < 7:
                wanted["exact"][subject] = f"{TERMS}{at}"
            elif number % 10 < 9:
                slip = chance.randrange(1, len(subject))
                subject = f"{subject[:slip]}h{subject[slip:]}"
                wanted["misspelt"][subject] = f"{TERMS}{at}"
            else:
                subject = phrase(chance, 3)
            creator = chance.choice(("{} {}", "{1}, {0}")).format(*chance.choice(people))
            publisher = "A large museum" if number % 2 else "Another library"
            records.append(RECORD.format(number, phrase(chance, 4), creator, subject, publisher))
        (folder / f"{start:09}.xml").write_text(
            '<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">'
            "<responseDate>2020-01-01T00:00:00Z</responseDate>"
            '<request verb="ListRecords">https://bench.example/oai</request>'
            f"<ListRecords>{''.join(records)}</ListRecords></OAI-PMH>"
        )
    return wanted


def prepare(trial: Trial, records: int, labels: int) -> dict[str, dict[str, str]]:
    chance, folder = random.Random(1), trial.folder
    for name in ("pages", "config"):
        (folder / name).mkdir()
    thesaurus = folder / "thesaurus.ttl"
    wanted = write_records(
        folder / "pages", chance, write_thesaurus(thesaurus, chance, labels), records
    )
    settings = f'[datasets.thesaurus]\nkind = "rdf"\nfile = {json.dumps(os.fspath(thesaurus))}\n'
    (folder / "config/config.toml").write_text(settings)
    (folder / "dictionary.toml").write_text(DICTIONARY)
    trial.run("init", "--dictionary", folder / "dictionary.toml")
    trial.run("harvest", "import", *sorted((folder / "pages").iterdir()))
    return wanted


def shares_found(trial: Trial, wanted: dict[str, dict[str, str]], records: int) -> dict[str, float]:
    """How many of each sort of subject have their target, accepted or for review."""
    (file,) = (trial.folder / "cache").rglob("catalogue-*.sqlite")
    with closing(sqlite3.connect(file)) as database:
        made = set(database.execute("SELECT value, target FROM matches WHERE rule = 'thesaurus'"))
        query = "SELECT count(*) FROM matches JOIN links ON match_id = id WHERE term = 'publisher'"
        require(database.execute(query).fetchone() == (records,), "not one link a publisher.")
    return {sort: len(made & set(pairs.items())) / len(pairs) for sort, pairs in wanted.items()}


def main() -> int:
    parser = option_parser(__doc__, repeats=1)
    parser.add_argument("--records", type=positive, default=100_000, help="harvested records")
    parser.add_argument("--labels", type=positive, default=200_000, help="labels in the thesaurus")
    options = parser.parse_args()
    timings, peak = Timings(), 0
    with workspace(options) as space:
        print_machine(space.scratch)
        for _ in range(options.repeats):
            trial = Trial(Staged(space.scratch, {}), space.new_folder())
            wanted = prepare(trial, options.records, options.labels)
            with timings.of("link run"), Peaks() as peaks:
                result = json.loads(trial.run("link", "run", "--json", watch=peaks.watch))
            peak = max(peak, peaks.parent + sum(peaks.workers))
            require(result["changed"] == options.records, "not every record was linked.")
            shares = shares_found(trial, wanted, options.records)
            require(shares["exact"] == 1, "a subject that is a label was not linked.")
            with timings.of("link run, nothing new"):
                again = json.loads(trial.run("link", "run", "--json"))
            require(not again["entries"], "the second run wrote to the log.")
    timings.print()
    seconds = timings.median("link run")
    print(f"\n{options.records:,} records, {options.labels:,} labels.")
    print(f"Of the subjects with a slip, {shares['misspelt']:.1%} found their concept.")
    return verdict(
        (seconds < 60, f"the run takes {seconds:.1f} s (target: under 60)"),
        (peak < 1e9, f"it peaks at {peak / 1e6:,.0f} MB (target: under 1,000)"),
    )


if __name__ == "__main__":
    sys.exit(main())
