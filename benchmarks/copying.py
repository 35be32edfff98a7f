"""Audits, restores, replicas and exports, against their floors and rclone."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from benchmarks import corpus
from benchmarks.harness import (
    Bench,
    Meter,
    Staged,
    Trial,
    call,
    digests,
    evict,
    files_in,
    require,
    require_programs,
    warm,
)
from preserve.model.export_results import LAYOUTS
from tests.support import s3

CHUNK = 1 << 20
WRITE_BACK = 8 * CHUNK
DEPOSITOR = ("--organisation", "The archive", "--contact", "Archivist <archivist@example.org>")


def copy_floor(staged: Staged, folder: Path, cores: int, *, early: bool) -> None:
    """Read, hash, write and sync, and nothing else. With `early`, the disk writes meanwhile."""

    # Threads use every core here, as reading, hashing and writing all release the GIL.
    def copy(number: int, path: str) -> str:
        digest, buffer = hashlib.sha256(), memoryview(bytearray(CHUNK))
        with (
            open(staged.folder / path, "rb", buffering=0) as source,
            open(os.path.join(folder, str(number)), "wb") as target,
        ):
            while size := source.readinto(buffer):
                digest.update(buffer[:size])
                target.write(buffer[:size])
                if early and (end := target.tell()) % WRITE_BACK == 0:
                    start = end - WRITE_BACK
                    os.posix_fadvise(target.fileno(), start, WRITE_BACK, os.POSIX_FADV_DONTNEED)
        return digest.hexdigest()

    with ThreadPoolExecutor(cores) as pool:
        found = list(pool.map(copy, range(len(staged.digests)), staged.digests))
    os.sync()
    require(found == list(staged.digests.values()), "the floor's digests differ.")


def hash_floor(files: list[Path], cores: int) -> None:
    """Read and hash, and nothing else."""

    def hash_share(share: list[Path]) -> None:
        buffer = memoryview(bytearray(CHUNK))
        for path in share:
            digest = hashlib.sha256()
            with open(path, "rb", buffering=0) as file:
                while size := file.readinto(buffer):
                    digest.update(buffer[:size])

    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(hash_share, (files[start::cores] for start in range(cores))))


def archives(bench: Bench, small: int, large: int) -> Iterator[tuple[str, Staged, Trial]]:
    for name, staged in corpus.small_and_large(bench, small, large):
        trial = bench.new_trial(staged.folder)
        yield name, staged, trial
        shutil.rmtree(trial.folder)


def fixity(
    bench: Bench, small: int = 10_000, large: int = 80, cached: bool = False, repeats: int = 3
) -> None:
    """Audit and restore against their floors, on so many small files and TIFFs of 50 MB.

    They read from the disk, or with --cached from memory.
    """
    for name, staged, trial in archives(bench, small, large):
        _compare_fixity(bench, name, staged, trial, warm if cached else evict, repeats)


def _compare_fixity(bench: Bench, name: str, staged: Staged, trial: Trial, prepare, repeats: int):
    files = files_in(trial.archive)
    objects = {
        str(folder / path): digest
        for folder in trial.archive.glob("packages/*/*/data/objects")
        for path, digest in digests(folder).items()
    }

    def side(step: str) -> None:
        target = bench.new_folder()
        prepare(trial.archive)
        with bench.timed(f"{name}, {step}"):
            match step:
                case "audit's floor":
                    hash_floor(files, bench.cores)
                case "audit":
                    require(trial.json("audit")["files"] > len(objects), "some were not read.")
                case "restore's floor":
                    copy_floor(Staged(trial.archive, objects), target, bench.cores, early=True)
                case "restore":
                    trial.run("restore", "--to", target)
        require(step != "restore" or digests(target) == staged.digests, "restored files differ.")
        shutil.rmtree(target)

    steps = "audit's floor", "audit", "restore's floor", "restore"
    bench.alternate(repeats, *(partial(side, step) for step in steps))
    for verb in ("audit", "restore"):
        bench.as_long(3 if name == "small" else 1.3, f"{name}, {verb}", f"{name}, {verb}'s floor")


def replicas(
    bench: Bench,
    small: int = 10_000,
    large: int = 80,
    targets: tuple[str, ...] = ("disk", "S3", "S3-delayed"),
    delay: int = 30,
    repeats: int = 3,
) -> None:
    """Replicating to a disk and to S3, against `rclone copy` followed by `rclone check`.

    It needs `rclone`, and for S3 SeaweedFS's `weed`. Both sides copy the same archive to an empty
    place, with their default settings. The server, and the proxy that adds a --delay of so many
    milliseconds, share the same cores. An audit of the new replica, and a restore from it with an
    empty cache, are timed too.
    """
    require_programs("rclone")
    for variable in [name for name in os.environ if name.startswith(("AWS_", "RCLONE_"))]:
        del os.environ[variable]
    for kind, staged, trial in archives(bench, small, large):
        for target in targets:
            name, place = f"{kind}, {target}", partial(_empty_place, bench, target, delay / 1000)
            theirs = partial(_rclone, bench, name, trial, place)
            bench.alternate(repeats, theirs, partial(_replicate, bench, name, staged, trial, place))
            bench.as_fast(1, f"{name}, replicate", f"{name}, rclone")


@contextmanager
def _empty_place(bench: Bench, target: str, delay: float) -> Iterator[str]:
    """A folder, or a prefix on a server of its own, so that no run inherits another's data."""
    with ExitStack() as held:
        if target == "disk":
            held.callback(shutil.rmtree, folder := bench.new_folder())
            yield str(folder)
            return
        server = way = held.enter_context(s3.running(bench.scratch))
        if target == "S3-delayed":
            way = held.enter_context(s3.Proxy(server))
            way.delay = delay
        os.environ.update(s3.environment(way.endpoint))
        yield server.new_location()


def _rclone(bench: Bench, name: str, trial: Trial, new_place) -> None:
    with new_place() as place:
        options, check = [f"--config={os.devnull}"], ["check"]
        if place.startswith("s3://"):
            place, check = place.replace("s3://", ":s3:"), ["check", "--download"]
            endpoint = os.environ["AWS_ENDPOINT_URL"]
            options += ["--s3-provider=SeaweedFS", "--s3-env-auth", f"--s3-endpoint={endpoint}"]
        warm(trial.archive)
        with bench.timed(f"{name}, rclone"):
            for verb in (["copy"], check):
                call("rclone", *options, *verb, trial.archive, place)


def _replicate(bench: Bench, name: str, staged: Staged, trial: Trial, new_place) -> None:
    with new_place() as place:
        trial.run("replica", "add", "second", place)
        warm(trial.archive)
        for command in (["replicate"], ["audit", "--replica", "second"]):
            with bench.timed(f"{name}, {command[0]}"):
                result = trial.json(*command)
            require(result["files"] > len(staged.digests), f"{command[0]} left files out.")
        with bench.timed(f"{name}, restore"):
            trial.run("--archive", place, "restore", "--to", restored := trial.folder / "restored")
        require(digests(restored) == staged.digests, "the restored files differ.")
        shutil.rmtree(restored)
        trial.run("replica", "remove", "second")


def exports(
    bench: Bench,
    small: int = 10_000,
    large: int = 40,
    items: tuple[int, ...] = (12_000, 120_000),
    layouts: tuple[str, ...] = tuple(LAYOUTS),
    format: str = "folder",
    repeats: int = 3,
) -> None:
    """Each layout of an export: its time against a restore, and its memory on so many --items."""

    def write(name: str, staged: Staged, trial: Trial, layout: str) -> float:
        export = "export", ".", "--layout", layout, "--format", format, *DEPOSITOR
        command, target = ("restore",) if layout == "restore" else export, bench.new_folder()
        evict(trial.archive)
        with Meter() as meter, bench.timed(f"{name}, {layout}"):
            result = trial.json(*command, "--to", target, meter=meter)
        written = result["restored" if layout == "restore" else "files"]
        require(written == len(staged.digests), "not every file was written.")
        shutil.rmtree(target)
        return meter.total

    for name, *archive in archives(bench, small, large):
        sides = (partial(write, name, *archive, side) for side in ("restore", *layouts))
        bench.alternate(repeats, *sides)
        for layout in layouts:
            bench.as_long(1.5, f"{name}, {layout}", f"{name}, restore")
    peaks: dict[str, list[float]] = {}
    for count in sorted(items):
        staged = Staged.read(bench.corpus(corpus.write_mixed, count=count, pixels=corpus.TINY))
        trial = bench.new_trial(staged.folder)
        for layout in layouts:
            peaks.setdefault(layout, []).append(write(f"{count:,} items", staged, trial, layout))
    for layout, found in peaks.items():
        sizes = " to ".join(f"{peak:.0f} MB" for peak in found)
        bench.at_most(1.5, found[-1] / found[0], f"{layout}, growth from {sizes}")
