"""The review queue, a page of decisions, a sheet and the clusters, on a large archive."""

import csv
import os
import random
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Timings, print_machine, verdict
from benchmarks.trial import require
from benchmarks.workspace import option_parser, positive, workspace
from preserve import Archive
from preserve.commit.proposal import Proposal
from preserve.commit.run import Job, start_run
from preserve.linking.linker import stable_id
from preserve.linking.review.decide import LinkDecision
from preserve.linking.review.queue import QueueFilter
from preserve.model.changes import Record
from preserve.model.harvested import Harvested, HarvestSource
from preserve.model.ids import TEST_NAAN, new_ark
from preserve.model.links import LinkMatch, LinkPass, Links, LinkTarget
from preserve.model.scope import ALL_COLLECTIONS
from preserve.model.software import Software
from preserve.model.values import Wording
from preserve.web.services.link_review import LinkReviewService

RIVALS = 3
PAGE = 25
BATCH = 2000


def word(chance: random.Random) -> str:
    return "".join(
        chance.choice("bcdfglmnprstv") + chance.choice("aeiou") for _ in range(4)
    ).title()


def stage(folder: Path, items: int) -> None:
    """Each name is in four items, and is inverted in one of them."""
    (folder / "PZ").mkdir()
    with open(folder / "metadata.csv", "w", newline="") as file:
        sheet = csv.writer(file)
        sheet.writerow(("filename", "creator"))
        for number in range(items):
            chance = random.Random(number // 4)
            first, last = word(chance), word(chance)
            (folder / f"PZ/{number}.txt").write_text(f"Item {number}\n")
            sheet.writerow(
                (f"PZ/{number}.txt", f"{first} {last}" if number % 4 else f"{last}, {first}")
            )


def question(number: int, records: int) -> Iterator[Record]:
    value = f"{word(random.Random(number))} {number}"
    targets = [f"https://places.example/{number}/{rival}" for rival in range(RIVALS)]
    found = "seeAlso", "review", 0.9, Software("Places", "1"), ("The names are the same.",)
    for iri in targets:
        yield LinkTarget(iri, "place", value, "A town")
        yield LinkMatch(stable_id(iri), "places", "spatial", value, iri, *found)  # type: ignore[arg-type]
    for _ in range(records):
        id_ = new_ark(TEST_NAAN)
        yield Harvested(id_, 1, "museum", f"oai:{id_}", terms={"spatial": (Wording(value),)})
        yield Links(id_, tuple(map(stable_id, targets)))


def propose(job: Job, records: int, questions: int) -> None:
    """The candidates are written directly, so that their number is exact."""
    each, more = divmod(records, questions)
    with start_run(job.catalogue, job.author) as run:

        def commit(change: list[Record]) -> None:
            run.commit("link", lambda _: Proposal(change))

        commit([HarvestSource("museum")])
        for start in range(0, questions, BATCH):
            numbers = range(start, min(start + BATCH, questions))
            commit([one for n in numbers for one in question(n, each + (n < more))])
        commit([LinkPass("places", job.catalogue.head.number, "")])


def answer_a_page(service: LinkReviewService, timings: Timings, waiting: int) -> None:
    with timings.of("a page of the queue"):
        page = service.questions(QueueFilter(), PAGE, "")
        service.rules_and_terms()
    require(page.total == waiting, "the queue has the wrong length.")
    verdicts = [LinkDecision(one.candidates[0].id, True, one.seen) for one in page.questions]
    with timings.of("saving a page"):
        result = service.decide(verdicts, "")
    require((result.changed, len(result.entries)) == (PAGE, 1), "the page was not one change.")


def answer_by_sheet(archive: Archive, sheet: Path, timings: Timings, waiting: int) -> None:
    with timings.of("export of all candidates"):
        archive.export_link_sheet(to=sheet)
    sheet.write_bytes(sheet.read_bytes().replace(b',"",', b',"no",'))
    with timings.of("import of all decisions"):
        result = archive.import_link_sheet(sheet)
    require(result.changed == waiting, "not every decision went in.")


def main() -> int:
    parser = option_parser(__doc__, repeats=3)
    parser.add_argument("--records", type=positive, default=100_000, help="records with candidates")
    parser.add_argument("--questions", type=positive, default=30_000, help="open questions")
    parser.add_argument("--items", type=positive, default=20_000, help="items with names")
    options, timings = parser.parse_args(), Timings()
    with workspace(options) as space:
        print_machine(space.scratch)
        os.environ["PRESERVE_CACHE"] = str(space.new_folder())
        archive, staged = Archive(space.scratch / "archive"), space.new_folder()
        stage(staged, options.items)
        archive.ingest(staged, root=staged)
        archive._change(lambda job: propose(job, options.records, options.questions), None, "")
        for repeat in range(options.repeats):
            answer_a_page(
                LinkReviewService(archive, "curator", ALL_COLLECTIONS),
                timings,
                options.questions - repeat * PAGE,
            )
            with timings.of("clusters"):
                clusters = archive.clusters()
            require(len(clusters) == (options.items + 2) // 4, "some clusters were missed.")
        waiting = options.questions - options.repeats * PAGE
        answer_by_sheet(archive, space.scratch / "links.csv", timings, waiting)
    timings.print()
    medians = {name: timings.median(name) for name in ("a page of the queue", "saving a page")}
    return verdict(
        *((s < 1, f"{name} takes {s:.2f} s (target: under 1)") for name, s in medians.items())
    )


if __name__ == "__main__":
    sys.exit(main())
