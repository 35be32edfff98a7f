"""The pages of an aggregator with many linked records, and searches by their links' labels."""

import json
import os
import random
import sys
from contextlib import ExitStack
from urllib.parse import quote

from benchmarks import corpus
from benchmarks.harvest import SYLLABLES
from benchmarks.measuring import Timings, print_machine, verdict
from benchmarks.trial import Staged, Trial, require
from benchmarks.web import Visitor, percentiles, serving
from benchmarks.workspace import option_parser, positive, workspace
from preserve import Archive
from preserve.model.harvested import HarvestSource
from preserve.model.links import LinkMatch, Links, LinkTarget
from preserve.model.software import Software
from preserve.model.values import Wording
from tests.support.harvested_records import commit, heading, record

SOURCES, PLACES, LABELS, SUBJECTS, BATCH = 20, 3000, 20, 2000, 5000
TARGET = 50  # milliseconds


def name(chance: random.Random) -> str:
    return "".join(chance.choices(SYLLABLES, k=4)).capitalize()


def match(term: str, target: LinkTarget) -> LinkMatch:
    said = term, term, target.label, target.iri, "seeAlso", "accepted", 1.0
    return LinkMatch(f"{target.iri}#match", *said, Software("made up", "1"))


def stock(archive: Archive, count: int) -> tuple[list[str], list[LinkTarget], int]:
    """Gives the records' ids, the places, and how many records are linked to the first place."""
    chance, ids, in_first = random.Random(1), [], 0
    places = [
        LinkTarget(
            *(f"https://places.example/{number}", "place", name(chance), ""),
            tuple(Wording(f"{name(chance)}{number}x{n}", "und") for n in range(LABELS)),
        )
        for number in range(PLACES)
    ]
    subjects = [heading(f"{name(chance)} {number}") for number in range(SUBJECTS)]
    of_places = [match("coverage", one) for one in places]
    of_subjects = [match("subject", one) for one in subjects]
    sources = (HarvestSource(f"museum{number}") for number in range(SOURCES))
    commit(archive, *sources, *places, *subjects, *of_places, *of_subjects)
    for start in range(0, count, BATCH):
        batch = []
        for number in range(start, min(start + BATCH, count)):
            place = of_places[int(PLACES * chance.random() ** 3)]
            about = chance.sample(of_subjects, 3)
            made = record(
                *(f"museum{number % SOURCES}", number),
                title=" ".join(chance.choices(corpus.WORDS, k=4)),
                description=" ".join(name(chance) for _ in range(30)),
                subject=[one.value for one in about],
                coverage=place.value,
                date=str(1700 + chance.randrange(300)),
            )
            batch += made, Links(made.id, tuple(one.id for one in (place, *about)))
            ids.append(made.id)
            in_first += place is of_places[0]
        commit(archive, *batch)
    return ids, places, in_first


class Seeker(Visitor):
    """Browses by organisation and by link, and searches by words and by labels."""

    def __init__(self, url: str, token: str, ids: list[str], places: list[LinkTarget]) -> None:
        super().__init__(url, token, [(id_, "") for id_ in ids], 1)
        self._places = places

    def address(self, kind: str) -> str:
        choice = self._chance.choice
        if kind == "item":
            return super().address(kind)
        place, word = choice(self._places[:100]), choice(corpus.WORDS)
        if kind == "browse":
            source = f"search?source=museum{self._chance.randrange(SOURCES)}"
            return choice(("", source, f"{source}&page=9", f"search?link={quote(place.iri)}"))
        label = choice(place.labels).text
        return f"search?q={quote(choice((word, label, f'{label} {word}', f'{label[:3]}*')))}"


def main() -> int:
    parser = option_parser(__doc__, repeats=200)
    parser.add_argument("--records", type=positive, default=100_000, help="harvested records")
    options, timings = parser.parse_args(), Timings()
    with workspace(options) as space, ExitStack() as stack:
        print_machine(space.scratch)
        trial = Trial(Staged(space.scratch, {}), space.new_folder())
        os.environ |= {f"PRESERVE_{n.upper()}": str(trial.folder / n) for n in ("cache", "config")}
        ids, places, linked = stock(Archive(trial.folder / "archive"), options.records)
        label = places[0].labels[0].text
        with timings.of(f"the command finds {linked:,} by a label"):
            lines = trial.run("search", label, "--json").splitlines()
        found = [json.loads(line)["found_by"] for line in lines]
        require(found == [[places[0].label]] * linked, "the command's hits are off.")
        trial.run("user", "add", "benchmark", "--role", "curator", "--all-collections")
        token = trial.run("user", "token", "benchmark", "benchmark").strip()
        with timings.of("start, with the index from nothing"):
            url = stack.enter_context(serving(trial))
        visitors = {"visitor": "", "curator": token}
        seekers = {who: Seeker(url, given, ids, places) for who, given in visitors.items()}
        for one in seekers.values():
            total = one.client.get("api/search", params={"q": label}).json()["total"]
            require((one.total(), total) == (len(ids), linked), "a count is off.")
        slow = percentiles(seekers, max(2, options.repeats))
    timings.print()
    return verdict(
        *(
            (ms < TARGET, f"{page}: {ms:.0f} ms (target: under {TARGET})")
            for page, ms in slow.items()
        )
    )


if __name__ == "__main__":
    sys.exit(main())
