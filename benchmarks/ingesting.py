"""Ingest and appraisal against the usual tools, the floor, and an earlier revision."""

import compileall
import csv
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks import corpus
from benchmarks.copying import copy_floor
from benchmarks.harness import (
    PROJECT,
    Bench,
    Staged,
    Trial,
    call,
    digests,
    require,
    require_programs,
    warm,
)

# One worker, because ExifTool runs beside it and needs a core to itself.
SIEGFRIED = "import json, sys, pygfried; print(json.dumps(pygfried.identify_dir(sys.argv[1])))"


def time_ingest(bench: Bench, staged: Staged) -> Trial:
    trial = bench.new_trial()
    warm(staged.folder)
    with bench.timed("ingest"):
        trial.ingest(staged.folder)
    # Nothing runs between the two, so the second pays for any work that the first put off.
    with bench.timed("ingest, unchanged"):
        again = trial.ingest(staged.folder)
    require(not again["entries"], "the second ingest wrote to the log.")
    trial.check_stored(staged)
    return trial


def time_floor(bench: Bench, staged: Staged, name: str = "floor", early: bool = False) -> Path:
    target = bench.new_folder()
    warm(staged.folder)
    with bench.timed(name):
        copy_floor(staged, target, bench.cores, early=early)
    return target


def time_pipeline(bench: Bench, staged: Staged) -> None:
    """The usual tools, each started once for the whole folder."""
    folder = bench.new_folder()
    bag, bagging = folder / "bag", ["--quiet", "--sha256", "--processes", bench.cores]
    warm(staged.folder)
    with bench.timed("pipeline"):
        with bench.timed("  copy"):
            call("cp", "-Rp", staged.folder, bag)
        with (
            bench.timed("  siegfried beside ExifTool"),
            open(folder / "formats.json", "wb") as formats,
            subprocess.Popen([sys.executable, "-c", SIEGFRIED, bag], stdout=formats),
        ):  # ExifTool gives 1 if any file is faulty
            described = call("exiftool", "-q", "-r", "-json", bag, statuses=(0, 1))
        with bench.timed("  bagit-python, and a sync"):
            call(sys.executable, "-m", "bagit", *bagging, bag)
            call("sync")
    bagged = {line[:64] for line in (bag / "manifest-sha256.txt").read_text("utf-8").splitlines()}
    require(bagged == set(staged.digests.values()), "the pipeline's bag differs from staging.")
    identified = json.loads((folder / "formats.json").read_bytes())["files"]
    require(len(identified) == len(staged.digests), "siegfried left files out.")
    readable = [path for path in staged.digests if path.endswith((".tif", ".jpg", ".png", ".pdf"))]
    require(len(json.loads(described)) >= len(readable), "ExifTool left files out.")


def time_restic(bench: Bench, staged: Staged) -> None:
    """A first backup with its default settings, into a repository that is made beforehand."""
    folder = bench.new_folder()
    (folder / "password").write_text("benchmark")
    restic = "restic", "-r", folder / "store", "-p", folder / "password", "--cache-dir", folder
    call(*restic, "init")
    warm(staged.folder)
    with bench.timed("restic"):
        summary = call(*restic, "backup", "--json", "--quiet", staged.folder).splitlines()[-1]
    require(json.loads(summary)["files_new"] == len(staged.digests), "restic left files out.")


def ingest(
    bench: Bench,
    files: int = 10_000,
    folder: Path | None = None,
    sides: tuple[str, ...] = ("pipeline", "restic", "floor"),
    repeats: int = 3,
) -> None:
    """Ingest of so many small --files, or of a --folder of your own, against these --sides.

    pipeline  Copy, then siegfried beside `exiftool -r -json`, then bagit-python.
    restic    A first backup, which describes nothing.
    floor     Read, hash, write and sync, and nothing else.
    """
    others = {"pipeline": time_pipeline, "restic": time_restic, "floor": time_floor}
    require(others.keys() >= set(sides), f"the sides are {', '.join(others)}.")
    require_programs(*["exiftool"] * ("pipeline" in sides), *["restic"] * ("restic" in sides))
    folder = folder or bench.corpus(corpus.write_mixed, count=files, pixels=corpus.SMALL)
    staged = Staged.read(folder.resolve())
    # Copies stay until the end: a mass deletion slows whichever side comes next.
    timers = *map(others.get, sides), time_ingest
    bench.alternate(repeats, *(partial(timer, bench, staged) for timer in timers))
    if "pipeline" in sides:
        bench.as_fast(4, "ingest", "pipeline")
    if "restic" in sides:
        bench.as_long(1.5, "ingest", "restic")
    bench.as_long(0.1, "ingest, unchanged", "ingest")


def large_files(bench: Bench, files: int = 80, megabytes: int = 50, repeats: int = 3) -> None:
    """Ingest of large TIFFs against the floor: read, hash, write and sync on the same cores."""
    staged = Staged.read(bench.corpus(corpus.write_large_tiffs, count=files, megabytes=megabytes))
    # Which way of writing is faster depends on the disk, so the floor is the better of the two.
    floors = "floor, sync at the end", "floor, writing back early"
    bench.alternate(
        repeats,
        lambda: shutil.rmtree(time_floor(bench, staged, floors[0])),
        lambda: shutil.rmtree(time_floor(bench, staged, floors[1], early=True)),
        lambda: shutil.rmtree(time_ingest(bench, staged).folder),
    )
    bench.as_long(1.15, "ingest", min(floors, key=bench.median))


def appraise(bench: Bench, files: int = 10_000, sf_home: str = "", repeats: int = 3) -> None:
    """Appraisal against siegfried's `sf` with SHA-256, as Brunnhilde runs it.

    --sf-home is the folder of siegfried's default.sig, if not its own.
    """
    require_programs("sf")
    folder = bench.corpus(corpus.write_mixed, count=files, pixels=corpus.SMALL)
    trial, tables = bench.new_trial(), {}

    def theirs() -> None:
        warm(folder)
        with bench.timed("siegfried"):
            home = ["-home", sf_home] if sf_home else []
            tables["theirs"] = call("sf", *home, "-csv", "-hash", "sha256", folder)

    def ours(name: str, file: str) -> None:
        warm(folder)
        with bench.timed(name):
            trial.run("appraise", folder, "--no-personal-data", "--to", trial.folder / file)

    bench.alternate(repeats, theirs, partial(ours, "appraise", "appraisal.html"))
    ours("appraise, as CSV", "appraisal.csv")
    tables["ours"] = (trial.folder / "appraisal.csv").read_text("utf-8-sig")
    rows = (csv.DictReader(table.splitlines()) for table in tables.values())
    first, second = ({row["sha256"] for row in table} - {""} for table in rows)
    require(first == second, "the two did not read the same files.")
    bench.as_fast(2, "appraise", "siegfried")


def revision(bench: Bench, commit: str, files: int = 10_000, repeats: int = 21) -> None:
    """Everyday commands, in this checkout and in an earlier git commit."""
    staged = Staged.read(bench.corpus(corpus.write_mixed, count=files, pixels=corpus.TINY))
    item, earlier = max(path for path in staged.digests if path[-4:] == ".tif"), bench.new_folder()
    call("git", "archive", "--output", earlier / "source.tar", commit, cwd=PROJECT)
    shutil.unpack_archive(earlier / "source.tar", earlier)
    compileall.compile_dir(earlier / "preserve", quiet=1)

    def daily(side: str, trial: Trial) -> None:
        title = f"title=Title {len(bench.runs.get(f'edit, {side}', ()))}"
        with bench.timed(f"edit, {side}"):
            require(trial.json("edit", item, "--set", title)["changed"], "the edit did nothing.")
        with bench.timed(f"re-ingest, {side}"):
            require(not trial.ingest(staged.folder)["entries"], "the re-ingest wrote to the log.")
        with bench.timed(f"search, {side}"):
            require(item in trial.run("search", title.replace("=", ":")), "the search missed it.")

    def bulk(side: str, source: Path) -> None:
        with bench.timed(f"ingest, {side}"):
            trial = bench.new_trial(staged.folder, source)
        for command in (("audit",), ("restore", "--to", trial.folder / "restored")):
            with bench.timed(f"{command[0]}, {side}"):
                trial.run(*command)
        require(digests(trial.folder / "restored") == staged.digests, "files were not restored.")
        shutil.rmtree(trial.folder)

    sources, rounds = {"now": PROJECT, "before": earlier}, []
    for side, source in sources.items():  # as in daily use: partly published, with a replica
        trial = bench.new_trial(staged.folder, source)
        trial.run("publish", item.partition("/")[0], "--yes")
        trial.run("replica", "add", "second", trial.folder / "replica")
        trial.run("replicate")
        trial.ingest(staged.folder)
        rounds.append(partial(daily, side, trial))
    bench.alternate(repeats, *rounds)
    bench.alternate(min(repeats, 5), *(partial(bulk, *side) for side in sources.items()))
    for work in ("edit", "re-ingest", "search", "ingest", "audit", "restore"):
        bench.as_long(1.1, f"{work}, now", f"{work}, before")
