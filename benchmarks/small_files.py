"""Ingest of many small files against a scripted pipeline; then re-ingest, --help and show."""

import shutil
import sys

from benchmarks import corpus, pipeline
from benchmarks.measuring import Timings, alternate, print_machine, verdict, warm
from benchmarks.trial import Staged, Trial, require
from benchmarks.workspace import option_parser, positive, workspace

PIXELS = 74_300  # makes the files about 53 kB on average
QUICK_RUNS = 5


def time_preserve(trial: Trial, timings: Timings) -> None:
    warm(trial.staged.folder)
    with timings.of("preserve ingest"):
        first = trial.ingest()
    # Nothing runs between the two, so the re-ingest pays for any work that the first put off.
    with timings.of("preserve ingest, unchanged"):
        second = trial.ingest()
    item = max(path for path in trial.staged.digests if path.endswith(".tif"))
    for _ in range(QUICK_RUNS):
        with timings.of("preserve --help"):
            trial.run("--help")
        with timings.of("preserve show"):
            shown = trial.run("show", item)
    require(trial.staged.digests[item] in shown, "show gave another item.")
    trial.check_stored(first)
    trial.check_unchanged(second)


def main() -> int:
    parser = option_parser(__doc__, repeats=3)
    parser.add_argument("--files", type=positive, default=10_000, help="how many files")
    options = parser.parse_args()
    if not shutil.which("exiftool"):
        parser.error("the pipeline needs exiftool on the PATH")
    timings = Timings()
    with workspace(options) as space:
        print_machine(space.scratch)
        folder = space.corpus("small", corpus.write_mixed, count=options.files, pixels=PIXELS)
        staged = Staged.read(folder)
        print(f"Corpus: {staged}")

        # Copies stay until the end: a mass deletion slows whichever side comes next.
        def theirs() -> None:
            target = space.new_folder()
            warm(folder)
            with timings.of("pipeline"):
                pipeline.run(folder, target, options.cores, timings)
            pipeline.check(staged, target)

        def ours() -> None:
            time_preserve(Trial(staged, space.new_folder()), timings)

        alternate([theirs, ours], options.repeats)
    timings.print()
    speed = timings.median("pipeline") / timings.median("preserve ingest")
    share = timings.median("preserve ingest, unchanged") / timings.median("preserve ingest")
    quick = {name: timings.median(name) for name in ("preserve --help", "preserve show")}
    return verdict(
        (speed >= 3, f"ingest is {speed:.2f} times as fast as the pipeline (target: 3 or more)"),
        (share < 0.1, f"re-ingest takes {share:.1%} of the first run (target: under 10%)"),
        *((s < 0.3, f"{name} takes {s:.3f} s (target: under 0.3)") for name, s in quick.items()),
    )


if __name__ == "__main__":
    sys.exit(main())
