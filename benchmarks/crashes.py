"""Kill commands at random moments, fill the disk, and race writers: nothing lost or doubled."""

import contextlib
import hashlib
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import print_machine, verdict
from benchmarks.trial import PRESERVE, digests, require
from benchmarks.workspace import option_parser, positive, workspace
from preserve import Archive
from tests.support.trees import picture

VERBS = ["ingest", "edit", "migrate", "replicate", "repair", "purge", "audit"]


class Scene:
    """An archive with a replica, and by path, the digest and subjects that it should hold."""

    def __init__(self, folder: Path, archive: Path, seed: int) -> None:
        self.folder = folder
        self.chance = random.Random(seed)
        self.expected: dict[str, tuple[str, frozenset[str], int]] = {}
        os.environ.update(PRESERVE_CACHE=str(folder / "cache"), PRESERVE_CONFIG=str(folder))
        self.archive, self.replica = Archive(archive), Archive(folder / "replica")
        self.run(*self.staged("first", 20))
        self.run("replica", "add", "second", self.replica.location)
        self.run("replicate")

    def start(self, *arguments: str, cache: str = "cache") -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [PRESERVE, "--archive", self.archive.location, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PRESERVE_CACHE": str(self.folder / cache)},
            start_new_session=True,
        )

    def run(self, *arguments: str, cache: str = "cache") -> None:
        with self.start(*arguments, cache=cache) as process:
            output = process.communicate()[0].decode()
        require(process.returncode == 0, f"{' '.join(arguments)} failed:\n{output}")

    def staged(self, name: str, count: int, size: int = 20_000) -> list[str]:
        """Stage new files, and give the command that ingests them."""
        root = self.folder / "staging"
        (root / "PZ/study" / name).mkdir(parents=True)
        for number in range(count):
            path, content = f"PZ/study/{name}/{number}.tif", picture() + self.chance.randbytes(size)
            (root / path).write_bytes(content)
            self.expected[path] = hashlib.sha256(content).hexdigest(), frozenset(), 0
        return ["ingest", str(root / "PZ/study" / name), "--root", str(root)]

    def command(self, verb: str, number: int) -> list[str]:
        """Prepare some work for a verb, and expect its outcome."""
        path = self.chance.choice(sorted(self.expected))
        sha256, subjects, conversions = self.expected[path]
        if verb == "ingest":
            return self.staged(f"batch{number}", 12)
        if verb == "edit":
            self.expected[path] = sha256, subjects | {f"word{number}"}, conversions
            return ["edit", path, "--add", f"subject=word{number}"]
        if verb == "migrate":
            self.expected[path] = sha256, subjects, 1
            return ["migrate", path, "--to", "png"]
        if verb == "purge":
            del self.expected[path]
            return ["purge", path, "--reason", "A trial", "--yes"]
        if verb == "repair":
            self.run("replicate")
            files = sorted(Path(self.archive.location).glob("packages/*/*/data/**/*.*"))
            for file in self.chance.sample(files, 8):
                file.write_bytes(file.read_bytes()[1:])
        return [verb]

    @staticmethod
    def held(archive: Archive) -> dict[str, tuple[str, frozenset[str], int]]:
        items = list(archive.ls())
        require(len({item.path for item in items}) == len(items), "a path has two items.")
        require(all(len(item.versions) == 1 for item in items), "a file was stored twice.")
        return {
            item.path: (
                item.sha256,
                frozenset(one for one in item.metadata.get("subject", ()) if one[:4] == "word"),
                len(item.derivatives),
            )
            for item in items
        }

    def check_all(self) -> None:
        """Each copy alone, on a new machine, gives back just what is expected."""
        self.run("replicate")
        shutil.rmtree(self.folder / "cache")
        for copy in (self.archive, self.replica):
            require(self.held(copy) == self.expected, f"{copy.location} holds something else.")
            found = [one for one in copy.audit().findings if one.code != "not-recorded"]
            require(not found + copy.status().findings, f"{copy.location} is not sound: {found}")
            copy.restore(to=(out := self.folder / "restored"))
            wanted = {path: sha256 for path, (sha256, _, _) in self.expected.items()}
            require(digests(out) == wanted, "the restored files differ.")
            shutil.rmtree(out)


def kills(scene: Scene, count: int) -> Counter[str]:
    """Only a kill that lands on a running command counts."""
    landed: Counter[str] = Counter()
    seconds, number = dict.fromkeys(VERBS, 0.5), 0
    while landed.total() < count:
        number += 1
        verb, before = VERBS[number % len(VERBS)], dict(scene.expected)
        arguments = scene.command(verb, number)
        with scene.start(*arguments) as process:
            # The first fifth of a short command is Python starting.
            time.sleep(seconds[verb] * scene.chance.uniform(0.2, 1))
            with contextlib.suppress(ProcessLookupError):
                kill = scene.chance.choice([os.kill, os.killpg])  # with or without its workers
                kill(process.pid, signal.SIGKILL)
            process.communicate()
        was_running = process.returncode == -signal.SIGKILL
        landed[verb] += was_running
        seconds[verb] *= 1.1 if was_running else 0.8
        if verb != "repair":
            require(scene.held(scene.archive) in (before, scene.expected), f"{verb} was torn.")
        scene.run(*arguments)
        require(scene.held(scene.archive) == scene.expected, f"a second {verb} did not finish.")
    scene.check_all()
    return landed


def writers(scene: Scene, count: int, rounds: int) -> int:
    """Each has a cache of its own, and all ingest the same folders and edit the same item."""
    ingests, path = [scene.staged(f"raced{one}", 25) for one in range(rounds)], min(scene.expected)

    def write(writer: int) -> set[str]:
        words = {f"word{writer}-{one}" for one in range(rounds)}
        for arguments, word in zip(ingests, words, strict=True):
            scene.run(*arguments, cache=f"cache{writer}")
            scene.run("edit", path, "--add", f"subject={word}", cache=f"cache{writer}")
        return words

    with ThreadPoolExecutor(count) as threads:
        words = frozenset().union(*threads.map(write, range(count)))
    sha256, subjects, conversions = scene.expected[path]
    scene.expected[path] = sha256, subjects | words, conversions
    scene.check_all()
    return len(words) * 2


def full_disk(scene: Scene, disk: Path) -> Counter[str]:
    """Something else fills the disk at a random moment of each command."""
    refused: Counter[str] = Counter()
    for number, verb in enumerate(VERBS * 5):
        before, ballast = dict(scene.expected), disk / "ballast"
        arguments = scene.command(verb, number)
        with scene.start(*arguments) as process, open(ballast, "wb", buffering=0) as file:
            time.sleep(scene.chance.uniform(0, 0.4))
            with contextlib.suppress(OSError):
                while True:
                    file.write(bytes(1 << 16))
            output = process.communicate()[0].decode()
        require("Traceback" not in output, output)
        refused[verb] += "is full" in output or "room" in output or "is free" in output
        if verb != "repair":
            require(scene.held(scene.archive) in (before, scene.expected), f"{verb} was torn.")
        ballast.unlink()
        scene.run(*arguments)
    scene.check_all()
    return refused


def main() -> int:
    parser = option_parser(__doc__, repeats=1)
    parser.add_argument("--kills", type=positive, default=200, help="how many SIGKILLs")
    parser.add_argument("--seed", type=int, default=1, help="for the work and the moments")
    parser.add_argument("--small-disk", type=Path, help="an empty file system of about 50 MB")
    options = parser.parse_args()
    if options.small_disk and shutil.disk_usage(options.small_disk).total > 10**9:
        parser.error("--small-disk is filled to the brim, so it must be under 1 GB")
    with workspace(options) as space:
        print_machine(space.scratch)

        def scene(archive: Path | None = None) -> Scene:
            folder = space.new_folder()
            return Scene(folder, archive or folder / "archive", options.seed)

        landed = kills(scene(), options.kills)
        results = [(True, f"{landed.total()} kills: {dict(landed)}")]
        results.append((True, f"4 writers at once: {writers(scene(), 4, 5)} commands"))
        if disk := options.small_disk:
            refused = full_disk(scene(disk / "archive"), disk)
            shutil.rmtree(disk / "archive")
            results.append((refused.total() > 0, f"commands that met a full disk: {dict(refused)}"))
        else:
            print("The full disk was not tried: give --small-disk.")
    return verdict(*results)


if __name__ == "__main__":
    sys.exit(main())
