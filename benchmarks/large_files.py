"""Ingest of large TIFFs against the floor: read, SHA-256, write and sync on the same cores."""

import os
import shutil
import sys
from functools import partial

from benchmarks import corpus, floor
from benchmarks.measuring import Timings, alternate, print_machine, verdict, warm
from benchmarks.trial import Staged, Trial, require
from benchmarks.workspace import option_parser, positive, workspace

# Which way of writing is faster depends on the disk, so the floor is the better of the two.
FLOORS = {"floor, sync at the end": False}
if hasattr(os, "posix_fadvise"):
    FLOORS["floor, writing back early"] = True


def main() -> int:
    parser = option_parser(__doc__, repeats=3)
    parser.add_argument("--files", type=positive, default=80, help="how many TIFFs")
    parser.add_argument("--megabytes", type=positive, default=50, help="the size of each")
    options = parser.parse_args()
    timings = Timings()
    with workspace(options) as space:
        print_machine(space.scratch)
        sizes = {"count": options.files, "megabytes": options.megabytes}
        staged = Staged.read(space.corpus("large", corpus.write_large_tiffs, **sizes))
        print(f"Corpus: {staged}")

        def bare(name: str) -> None:
            target = space.new_folder()
            warm(staged.folder)
            with timings.of(name):
                found = floor.run(staged, target, options.cores, early=FLOORS[name])
            require(found == staged.digests, "the floor's digests differ.")
            shutil.rmtree(target)

        def ours() -> None:
            trial = Trial(staged, space.new_folder())
            warm(staged.folder)
            with timings.of("preserve ingest"):
                output = trial.ingest()
            trial.check_stored(output)
            shutil.rmtree(trial.folder)

        alternate([*(partial(bare, name) for name in FLOORS), ours], options.repeats)
    timings.print()
    ratio = timings.median("preserve ingest") / min(map(timings.median, FLOORS))
    return verdict(
        (ratio <= 1.2, f"ingest takes {ratio:.2f} times the faster floor (target: 1.2 at most)")
    )


if __name__ == "__main__":
    sys.exit(main())
