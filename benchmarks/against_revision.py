"""Everyday commands, in this checkout and in an earlier git revision."""

import compileall
import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import corpus
from benchmarks.curation import an_item
from benchmarks.measuring import Timings, alternate, print_machine, verdict
from benchmarks.memory import PIXELS
from benchmarks.trial import Staged, Trial, digests, require
from benchmarks.workspace import option_parser, positive, workspace

PROJECT = Path(__file__).resolve().parent.parent
LIMIT = 1.1


def check_out(revision: str, folder: Path) -> Path:
    """Unpack and compile a revision's source."""
    packed = subprocess.check_output(["git", "archive", revision], cwd=PROJECT)
    with tarfile.open(fileobj=io.BytesIO(packed)) as tar:
        tar.extractall(folder, filter="data")
    compileall.compile_dir(folder / "preserve", quiet=1)
    return folder


def prepare(trial: Trial) -> None:
    """Make an archive as it is in daily use: partly published, and with a replica."""
    trial.ingest()
    trial.run("publish", an_item(trial).partition("/")[0], "--yes")
    trial.run("replica", "add", "second", trial.folder / "replica")
    trial.run("replicate")
    trial.ingest()


def time_round(trial: Trial, side: str, timings: Timings) -> None:
    title = f"title=Title {len(list(trial.folder.glob('archive/log/*')))}"
    with timings.of(f"edit, {side}"):
        edited = trial.run("edit", an_item(trial), "--set", title, "--json")
    require(json.loads(edited)["changed"] == 1, "the edit changed nothing.")
    with timings.of(f"re-ingest, {side}"):
        ingested = trial.ingest()
    trial.check_unchanged(ingested)
    with timings.of(f"search, {side}"):
        found = trial.run("search", title.replace("=", ":"))
    require(an_item(trial) in found, "the search did not find the edited item.")


def time_bulk_round(earlier: Trial, side: str, timings: Timings) -> None:
    trial = replace(earlier, folder=Path(tempfile.mkdtemp(dir=earlier.folder)))
    with timings.of(f"ingest, {side}"):
        trial.ingest()
    with timings.of(f"audit, {side}"):
        trial.run("audit")
    with timings.of(f"restore, {side}"):
        trial.run("restore", "--to", trial.folder / "restored")
    require(digests(trial.folder / "restored") == trial.staged.digests, "files were not restored.")
    shutil.rmtree(trial.folder)


def main() -> int:
    parser = option_parser(__doc__, repeats=21)
    parser.add_argument("revision", help="the commit to compare with")
    parser.add_argument("--files", type=positive, default=10_000, help="how many files")
    options = parser.parse_args()
    timings = Timings()
    with workspace(options) as space:
        print_machine(space.scratch)
        folder = space.corpus("tiny", corpus.write_mixed, count=options.files, pixels=PIXELS)
        staged = Staged.read(folder)
        print(f"Corpus: {staged}")
        sources = {"now": PROJECT, "before": check_out(options.revision, space.new_folder())}
        rounds, bulk_rounds = [], []
        for side, source in sources.items():
            trial = Trial(staged, space.new_folder(), source)
            prepare(trial)
            rounds.append(partial(time_round, trial, side, timings))
            bulk_rounds.append(partial(time_bulk_round, trial, side, timings))
        alternate(rounds, options.repeats)
        alternate(bulk_rounds, min(options.repeats, 5))
    timings.print()
    ratios = {
        work: timings.median(f"{work}, now") / timings.median(f"{work}, before")
        for work in ("edit", "re-ingest", "search", "ingest", "audit", "restore")
    }
    return verdict(
        *(
            (ratio <= LIMIT, f"{work} takes {ratio:.2f} times as long (target: {LIMIT} or less)")
            for work, ratio in ratios.items()
        )
    )


if __name__ == "__main__":
    sys.exit(main())
