"""Records parsed, compared and committed by the real command, from a server on loopback."""

import json
import random
import sys
from pathlib import Path

from benchmarks.measuring import Timings, print_machine, verdict
from benchmarks.trial import Staged, Trial, require
from benchmarks.workspace import option_parser, positive, workspace
from tests.support.oai_repository import Repository, response

TARGET = 4 / 10_000  # seconds a record
SYLLABLES = [first + vowel for first in "bcdfglmnprstv" for vowel in "aeiouè"]


def stock(repository: Repository, count: int, edition: int) -> None:
    """Fourteen values and about 90 words a record, as a library's catalogue has."""
    chance = random.Random(edition)
    words = ["".join(chance.choices(SYLLABLES, k=chance.randint(1, 4))) for _ in range(20_000)]

    def text(length: int) -> str:
        return " ".join(chance.choices(words, k=length)).capitalize()

    for number in range(count):
        repository.put(
            f"oai:museum.example:{number}",
            sets=(f"room{number % 12}",),
            title=text(7),
            creator=[f"{text(1)}, {text(1)}" for _ in range(2)],
            subject=[text(2) for _ in range(3)],
            description=f"{text(55)} edition{edition}",
            publisher=text(3),
            date=str(1700 + number % 300),
            type="Image",
            format="image/jpeg",
            identifier=f"https://museum.example/object/{number}",
            language="it",
            rights=text(6),
        )
    answer_quickly(repository)


def answer_quickly(repository: Repository) -> None:
    """Make the later pages beforehand, so that the time is the harvester's and not the server's."""
    records, size = [xml for *_, xml in repository.records.values()], repository.page
    pages = {}
    for start in range(size, len(records), size):
        token = str(start + size) if start + size < len(records) else ""
        pages[str(start)] = response(*records[start : start + size], token=token).encode()
    repository.meddle = lambda asked: pages.get(asked.get("resumptionToken", "").partition("|")[0])


def harvest(trial: Trial, timings: Timings, name: str, *arguments: str | Path) -> dict[str, int]:
    with timings.of(name):
        output = trial.run("harvest", *arguments, "--json")
    result = json.loads(output)
    return {key: result[key] for key in ("added", "updated", "unchanged", "failed") if result[key]}


def check_held(trial: Trial, count: int, edition: int) -> None:
    """The packages must hold each record, and a search must find it."""
    word = f"edition{edition}"
    files = (trial.folder / "archive").rglob("changes.jsonl")
    lines = (line for file in files for line in file.read_text("utf-8").splitlines())
    require(sum(word in line for line in lines) == count, "the packages lack records.")
    require(len(trial.run("search", word, "--json").splitlines()) == count, "some are not found.")


def main() -> int:
    parser = option_parser(__doc__, repeats=5)
    parser.add_argument("--records", type=positive, default=10_000, help="records to harvest")
    parser.add_argument("--page", type=positive, default=200, help="records in a response")
    options = parser.parse_args()
    count, timings = options.records, Timings()
    with workspace(options) as space:
        print_machine(space.scratch)
        for _ in range(options.repeats):
            with Repository(options.page) as repository:
                stock(repository, count, 1)
                trial, other = (Trial(Staged(space.scratch, {}), space.new_folder()) for _ in "12")
                trial.run("harvest", "add", "museum", repository.url)
                done = harvest(trial, timings, "all new", "run")
                require(done == {"added": count}, f"the first run gave {done}.")
                check_held(trial, count, 1)
                done = harvest(trial, timings, "all unchanged", "run", "--full")
                require(done == {"unchanged": count}, f"the second run gave {done}.")
                stock(repository, count, 2)
                done = harvest(trial, timings, "all changed", "run")
                require(done == {"updated": count}, f"the third run gave {done}.")
                check_held(trial, count, 2)
            file = other.folder / "records.xml"
            file.write_text(response(*(xml for *_, xml in repository.records.values())), "utf-8")
            done = harvest(other, timings, "import into a new archive", "import", file)
            require(done == {"added": count}, f"the import gave {done}.")
        print(f"Corpus: {count:,} oai_dc records, {file.stat().st_size / 1e6:.1f} MB")
    timings.print()
    return verdict(
        *(
            (
                timings.median(name) < TARGET * count,
                f"{name}: {timings.median(name):.2f} s (target: under {TARGET * count:g})",
            )
            for name in ("all new", "all unchanged", "all changed", "import into a new archive")
        )
    )


if __name__ == "__main__":
    sys.exit(main())
