"""From a checkout to a first archive: the time and size of an install with no extras.

The time includes the downloads, so it depends on the way to the package index.
"""

import os
import shutil
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

from benchmarks.measuring import Timings, print_machine, verdict
from benchmarks.workspace import option_parser, workspace

CHECKOUT = Path(__file__).resolve().parent.parent
LIMIT = 60
WHOLE = "all four steps"


def first_use(folder: Path, timings: Timings) -> Path:
    """Do what a newcomer does, in an empty folder, and give the new environment."""
    environment = folder / "venv"
    pip, preserve = environment / "bin/pip", environment / "bin/preserve"
    steps: dict[str, list[str | Path]] = {
        "python -m venv": [sys.executable, "-m", "venv", environment],
        "pip install .": [pip, "install", CHECKOUT],
        "preserve --help": [preserve, "--help"],
        "preserve ingest ingest_staging": [preserve, "ingest", CHECKOUT / "ingest_staging"],
    }
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("PRESERVE_", "PYTHON"))}
    variables |= {
        # Unlike the flag, this also reaches the pip that fetches the build backend.
        "PIP_NO_CACHE_DIR": "1",
        "PRESERVE_CACHE": str(folder / "cache"),
        "PRESERVE_CONFIG": str(folder / "config"),
    }
    with timings.of(WHOLE):
        for name, command in steps.items():
            with timings.of(name):
                done = subprocess.run(
                    command, cwd=folder, env=variables, input="", capture_output=True, text=True
                )
            if done.returncode:
                sys.exit(f"{name} failed:\n{done.stdout}{done.stderr}")
    return environment


def on_disk(path: Path) -> int:
    return path.lstat().st_blocks * 512


def package_sizes(environment: Path) -> dict[str, int]:
    """Bytes on disk of each package, compiled files included. pip came with the environment."""
    (site,) = environment.glob("lib/python*/site-packages")
    return {
        package.name: sum(on_disk(site / file) for file in package.files or ())
        for package in distributions(path=[str(site)])
        if package.name != "pip"
    }


def main() -> int:
    options = option_parser(__doc__, repeats=1).parse_args()
    timings = Timings()
    with workspace(options) as space:
        print_machine(space.scratch)
        for _ in range(options.repeats):
            # With --keep the last environment stays, to be tried by hand.
            folder = space.corpora / "first-use"
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            environment = first_use(folder, timings)
        total, sizes = sum(map(on_disk, environment.rglob("*"))), package_sizes(environment)
    timings.print()
    print(f"\n{total / 1e6:.0f} MB on disk, with {len(sizes)} packages besides pip. The largest:")
    for name in sorted(sizes, key=sizes.__getitem__, reverse=True)[:5]:
        print(f"{name:38}{sizes[name] / 1e6:5.0f} MB")
    seconds = timings.median(WHOLE)
    return verdict((seconds < LIMIT, f"A first archive in {seconds:.0f} s (target: under {LIMIT})"))


if __name__ == "__main__":
    sys.exit(main())
