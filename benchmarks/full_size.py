"""Every kind of work on archives of 24 collections, at three sizes: time, memory and bytes.

With --keep, each archive and each figure stays in the work folder, and a later run goes on from
there. --again measures the named steps once more.
"""

import json
import os
import sys
from pathlib import Path

from benchmarks import corpus
from benchmarks.full_size_steps import BULK, PAGES, SINGLE, STEPS, Figure, Measured
from benchmarks.measuring import print_machine, verdict
from benchmarks.memory import PIXELS
from benchmarks.trial import Staged, Trial
from benchmarks.workspace import option_parser, positive, workspace

Figures = dict[str, Figure]

ITEMS_AN_EDIT = 120  # so the largest archive has 10,000 separate edits on top


def measure(archive: Measured, again: list[str]) -> Figures:
    kept = archive.trial.folder / "figures.json"
    figures: dict[str, Figures] = json.loads(kept.read_text()) if kept.exists() else {}
    for step in STEPS:
        if step.__name__ not in figures or step.__name__ in again:
            os.sync()
            figures[step.__name__] = step(archive)
            kept.write_text(json.dumps(figures))
            print(f"{archive.items:,}: {figures[step.__name__]}", file=sys.stderr)
    return {name: one for found in figures.values() for name, one in found.items()}


def print_table(sizes: dict[int, Figures]) -> None:
    def cell(figure: Figure) -> str:
        if "bytes" in figure:
            return f"{figure['bytes'] / 1000:.1f} kB"
        return f"{figure['seconds']:.3f} s {figure['peak'] / 1e6:4.0f} MB"

    print(f"\n{'':30}" + "".join(f"{size:>22,}" for size in sizes))
    for name in next(iter(sizes.values())):
        print(f"{name:30}" + "".join(f"{cell(figures[name]):>22}" for figures in sizes.values()))


def judge(sizes: dict[int, Figures]) -> int:
    *_, middle, largest = [min(sizes), *sorted(sizes)]
    last, targets = sizes[largest], []
    for name in BULK if middle < largest else ():
        growth = last[name]["seconds"] / largest / (sizes[middle][name]["seconds"] / middle)
        said = f"{name} costs {growth:.2f} times as much an item as at {middle:,} (target: 1.5)"
        targets.append((growth <= 1.5, said))
    for name in (*SINGLE, *PAGES):
        seconds = last[name]["seconds"]
        targets.append((seconds < 1, f"{name} takes {seconds:.2f} s (target: under 1)"))
    peak, hungriest = max((figure.get("peak", 0), name) for name, figure in last.items())
    said = f"{hungriest} has the largest process, of {peak / 1e6:.0f} MB (target: under 1,000)"
    indexes = last["indexes, an item"]["bytes"]
    return verdict(
        *targets,
        (peak < 1e9, said),
        (indexes < 20_000, f"the indexes take {indexes / 1000:.1f} kB an item (target: under 20)"),
    )


def main() -> int:
    parser = option_parser(__doc__, repeats=5)
    parser.add_argument("--sizes", type=positive, nargs="+", default=[12_000, 120_000, 1_200_000])
    parser.add_argument("--again", nargs="+", default=[], choices=[one.__name__ for one in STEPS])
    options = parser.parse_args()
    sizes = {}
    with workspace(options) as space:
        print_machine(space.scratch)
        for size in options.sizes:
            name = f"full-{size}"
            staged = space.corpus(name, corpus.write_mixed, count=size, pixels=PIXELS, projects=24)
            folder = Path(space.corpora, f"{name}-archive")
            folder.mkdir(exist_ok=True)
            archive = Measured(
                Trial(Staged(staged, {}), folder), size // ITEMS_AN_EDIT, options.repeats
            )
            sizes[size] = measure(archive, options.again)
    print_table(sizes)
    return judge(sizes)


if __name__ == "__main__":
    sys.exit(main())
