"""Checks that neither a crash nor a power cut can lose anything."""

import contextlib
import hashlib
import json
import os
import random
import re
import shutil
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import corpus
from benchmarks.harness import PRESERVE, Bench, Trial, call, digests, require, require_programs
from preserve import Archive
from tests.support.trees import picture

VERBS = ["ingest", "edit", "migrate", "replicate", "repair", "purge", "audit"]
CALLS = "openat,mkdir,mkdirat,write,pwrite64,fsync,fdatasync,syncfs,link,linkat,rename,renameat,renameat2,unlink,unlinkat"  # noqa: E501
_CALL = re.compile(r"\d+ +(\w+)\((.*)\) += \d+")
_BREAK = re.compile(r" <unfinished \.\.\.>\n(?:\d+ +<\.\.\. \w+ resumed>)?")
_PLACE = re.compile(r'(?:\d+<([^>]*)>, )?"([^"]*)"')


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


def crashes(bench: Bench, kill: int = 200, seed: int = 1, small_disk: Path | None = None) -> None:
    """Kill commands at random moments, race writers, and fill the disk: nothing lost or doubled.

    --small-disk is an empty file system of about 50 MB, which is filled to the brim.
    """
    require(not small_disk or shutil.disk_usage(small_disk).total < 1e9, "that disk is over 1 GB.")

    def scene(archive: Path | None = None) -> Scene:
        folder = bench.new_folder()
        return Scene(folder, archive or folder / "archive", seed)

    print(f"Kills that did no harm: {dict(kills(scene(), kill))}")
    print(f"Commands by 4 writers at once: {writers(scene(), 4, 5)}")
    if small_disk:
        refused = full_disk(scene(small_disk / "archive"), small_disk)
        shutil.rmtree(small_disk / "archive")
        bench.at_least(1, refused.total(), f"commands that met a full disk, {dict(refused)}")
    else:
        print("The full disk was not tried: give --small-disk.")


class Disk:
    """What a power cut could lose below some folders: files' `contents`, and `names`."""

    def __init__(self, *roots: Path) -> None:
        self.roots = tuple(map(str, roots))
        self.contents: set[str] = set()
        self.names: set[str] = set()
        self.entries = 0

    def violations(self, trace: Iterable[str]) -> Iterator[str]:
        for match in filter(None, map(_CALL.match, trace)):
            name, arguments = match.groups()
            opened = "".join(re.findall(r"^\d+<([^>]*)>", arguments))
            places = [os.path.join(above, name) for above, name in _PLACE.findall(arguments)]
            if name == "syncfs" and opened.startswith(self.roots):
                self.contents, self.names = set(), set()
            elif name in ("fsync", "fdatasync"):
                self.contents.discard(opened)
                self.names = {path for path in self.names if os.path.dirname(path) != opened}
            elif "write" in name:
                self.contents.add(opened)
            elif places and places[-1].startswith(self.roots):
                yield from self._named(name, arguments, places)
        yield from self._unsynced("the command ended", "/log/", "/data/")

    def _named(self, name: str, arguments: str, places: list[str]) -> Iterator[str]:
        target = places[-1]
        if name.startswith("unlink"):
            if "/data/" in target:
                yield from self._unsynced(f"{target} was deleted", "/log/", "/set-aside/")
            self.contents.discard(target)
            self.names.discard(target)
        elif name.startswith(("link", "rename")):
            if places[0] in self.contents:
                yield f"{target} got its name before its content was synced"
            if "/set-aside/" not in target and name.startswith("rename"):
                yield from self._unsynced(f"{target} was replaced", "/set-aside/")
            if re.search(r"/log/\d+\.json$", target) and "/set-aside/" not in target:
                yield from self._committed(Path(target))
            self.names.add(target)
        elif name.startswith("mkdir") or "O_CREAT" in arguments:
            self.names.add(target)

    def _committed(self, entry: Path) -> Iterator[str]:
        self.entries += 1
        said = json.loads(entry.read_text())
        successors = (one["successor"] for one in said.get("replaced", ()))
        for name in (*(one["name"] for one in said["packages"]), *successors):
            bag = entry.parent.parent / name
            yield from self._unsynced(f"{entry} appeared", f"{bag}/", f"{entry.parent}/")
            for folder in self.names.intersection(map(str, (bag, *bag.parents))):
                yield f"{entry} appeared while the name of {folder} was not synced"

    def _unsynced(self, when: str, *parts: str) -> Iterator[str]:
        for path in sorted(self.contents | self.names):
            if path.startswith(self.roots) and any(part in path for part in parts):
                yield f"{when} while {path} was not synced"


def calls_in(trace: str) -> list[str]:
    """One line for each call. strace breaks a line when another thread acts during the call."""
    return _BREAK.sub("", trace).splitlines()


def traces(staged: Path, folder: Path) -> Iterator[tuple[str, list[str]]]:
    """Each writing command's name, with its system calls."""
    scan = min(staged.rglob("*.tif")).relative_to(staged).as_posix()

    def traced(*arguments: str | Path) -> tuple[str, list[str]]:
        strace = ["strace", "-f", "-y", "-z", "-s0", "-e", f"trace={CALLS}", "-o", folder / "trace"]
        call(*strace, PRESERVE, *arguments, env=Trial(folder).environment)
        return str(arguments[0]), calls_in((folder / "trace").read_text(errors="replace"))

    yield traced("ingest", staged, "--root", staged)
    yield traced("edit", scan, "--set", "title=Edited")
    yield traced("migrate", scan, "--to", "png")
    yield traced("replica", "add", "second", folder / "replica")
    yield traced("replicate")
    next(folder.glob(f"archive/packages/*/*/data/objects/{scan}")).write_bytes(b"rot")
    yield traced("repair")
    yield traced("purge", scan, "--reason", "A trial", "--yes")
    yield traced("replicate")


def check_syncs(staged: Path, folder: Path) -> Iterator[tuple[str, int, list[str], int]]:
    """For each command: its entries, its violations, and how many there are with no syncs."""
    for name, trace in traces(staged, folder):
        disk, control = (Disk(folder / "archive", folder / "replica") for _ in range(2))
        found = list(disk.violations(trace))
        unsynced = control.violations(line for line in trace if "sync" not in line[:20])
        yield name, disk.entries, found, sum(1 for _ in unsynced)


def sync_order(bench: Bench, files: int = 200) -> None:
    """Check the order of syncs against power loss, from the system calls of the real commands.

    A killed process loses nothing that it gave the kernel. A power cut loses whatever was not
    synced, in any order. So: no entry may appear before all that it names is durable, no file may
    be replaced or deleted before what justifies that is, and no command may end with its entry
    unsynced.
    """
    require_programs("strace")
    staged = bench.corpus(corpus.write_mixed, count=files, pixels=corpus.TINY)
    for name, entries, found, control in check_syncs(staged, bench.new_folder()):
        print(*found[:5], sep="\n", end="\n" * bool(found))
        require(control, f"{name} is in order even with the syncs struck from its trace.")
        bench.at_most(0, len(found), f"{name}, with {entries} entries: steps out of order")
