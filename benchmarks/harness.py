"""What all benchmarks share: scratch folders, the real command, timing and the verdict."""

import compileall
import hashlib
import json
import os
import platform
import re
import shutil
import signal
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import preserve
from preserve.storage.durability import file_system_type

PROJECT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("PRESERVE_TEST_DATA", PROJECT.parent / "shared"))
PRESERVE = Path(sysconfig.get_path("scripts"), "preserve")


class InvalidRunError(Exception):
    """The work was not done, so its time means nothing."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise InvalidRunError(complaint)


def require_programs(*names: str) -> None:
    for name in names:
        require(shutil.which(name), f"{name} is not on the PATH.")


def call(*command: object, statuses: Sequence[int] = (0,), meter=None, text="", **options) -> str:
    """Run a program to its end, with `text` as its input, and give its output."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    words = list(map(str, command))
    with subprocess.Popen(words, encoding="utf-8", errors="replace", **pipes | options) as process:
        if meter:
            meter.watch(process.pid)
        output, messages = process.communicate(text)
    ending = f"{messages[-2000:]}{(output or '')[:2000]}"
    require(process.returncode in statuses, f"{words[:4]} gave {process.returncode}.\n{ending}")
    return output


def files_in(folder: Path) -> list[Path]:
    return sorted(filter(Path.is_file, folder.rglob("*")))


def digests(folder: Path) -> dict[str, str]:
    """The SHA-256 of every file below a folder, by its path there."""
    found = {}
    for path in files_in(folder):
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        found[path.relative_to(folder).as_posix()] = digest.hexdigest()
    return found


def warm(folder: Path) -> None:
    """Put a folder's files in the page cache, and leave the disk with nothing to write."""
    buffer = bytearray(1 << 20)
    for path in files_in(folder):
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
    os.sync()


def evict(folder: Path) -> None:
    """Take a folder's files out of the page cache, as an archive is far larger than memory."""
    os.sync()
    for path in files_in(folder):
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def percentile_95(values: Sequence[float]) -> float:
    return statistics.quantiles([*values, *values[:1]], n=20, method="inclusive")[-1]


@dataclass(frozen=True)
class Staged:
    """A staging root, with what an archive of it must hold."""

    folder: Path
    digests: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> "Staged":
        found = digests(folder)
        size = sum((folder / path).stat().st_size for path in found)
        print(f"Corpus {folder.name}: {len(found):,} files, {size / 1e6:,.0f} MB")
        return cls(folder, found)


@dataclass(frozen=True)
class Trial:
    """An archive with its own cache and settings. `source` is another checkout to run."""

    folder: Path
    source: Path | None = None

    @property
    def archive(self) -> Path:
        return self.folder / "archive"

    @property
    def environment(self) -> dict[str, str]:
        names = ("archive", "cache", "config")
        places = {f"PRESERVE_{name.upper()}": str(self.folder / name) for name in names}
        places["PRESERVE_DATA"] = str(self.folder / "config/data")
        return os.environ | places | ({"PYTHONPATH": str(self.source)} if self.source else {})

    def configure(self, settings: str) -> None:
        (self.folder / "config").mkdir(exist_ok=True)
        (self.folder / "config/config.toml").write_text(settings, "utf-8")

    def run(self, *arguments: object, **options) -> str:
        return call(PRESERVE, *arguments, env=self.environment, **options)

    def json(self, *arguments: object, **options) -> dict:
        return json.loads(self.run(*arguments, "--json", **options))

    def items(self, *path: str) -> list[dict]:
        return [json.loads(line) for line in self.run("ls", *path, "--json").splitlines()]

    def ingest(self, root: Path, *flags: object, **options) -> dict:
        return self.json("ingest", root, "--root", root, *flags, **options)

    def check_stored(self, staged: Staged) -> None:
        """The catalogue and the packages' bytes must both match staging."""
        listed = {item["path"]: item["sha256"] for item in self.items()}
        require(listed == staged.digests, "the catalogue differs from staging.")
        stored = {}
        for objects in self.archive.glob("packages/*/*/data/objects"):
            stored |= digests(objects)
        is_whole = sorted(stored.values()) == sorted(staged.digests.values())
        require(is_whole, "the stored files differ from the staged ones.")

    def curator(self, name: str = "benchmark") -> dict[str, str]:
        """Add a curator, whose name is the password too, and give the header of a token."""
        role = "--role", "curator", "--all-collections", "--password-stdin"
        self.run("user", "add", name, *role, text=f"{name} {name}\n")
        return {"Authorization": f"Bearer {self.run('user', 'token', name, name).strip()}"}

    @contextmanager
    def serving(self, meter: "Meter | None" = None) -> Iterator[str]:
        command = [PRESERVE, "serve", "--port", "0", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=self.environment) as server:
            try:
                if meter:
                    meter.watch(server.pid)
                yield json.loads(server.stdout.readline())["url"]
            finally:
                server.send_signal(signal.SIGINT)


class Meter:
    """Polls the CPU time and peak memory of processes and their descendants. Needs Linux.

    For those that are `running` already, it counts from now.
    """

    def __init__(self, *running: int) -> None:
        self._tops, self._peaks, self.cpu = list(running), {}, 0.0
        for process in family(*running):
            with suppress(OSError):
                Path(f"/proc/{process}/clear_refs").write_text("5")  # resets its peak
        self._before = sum(map(_cpu_seconds, family(*running)))
        self._done, self._poller = threading.Event(), threading.Thread(target=self._poll)

    def __enter__(self) -> "Meter":
        self._poller.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._poller.join()
        self._sample()

    def watch(self, process: int) -> None:
        self._tops.append(process)

    @property
    def largest(self) -> float:
        """The peak of the largest process, in MB."""
        return max(self._peaks.values(), default=0)

    @property
    def total(self) -> float:
        """The sum of all the processes' peaks, in MB."""
        return sum(self._peaks.values())

    def _poll(self) -> None:
        start = time.monotonic()
        while not self._done.wait(min(0.02 + (time.monotonic() - start) / 50, 0.25)):
            self._sample()

    def _sample(self) -> None:
        processes = list(family(*self._tops))
        self.cpu = max(self.cpu, sum(map(_cpu_seconds, processes)) - self._before)
        for process in processes:
            # The latest mark counts: until its exec, a child shows its parent's memory.
            if mark := re.search(r"VmHWM:\s*(\d+)", _read(f"/proc/{process}/status")):
                self._peaks[process] = int(mark[1]) * 1024 / 1e6


def family(*processes: int) -> Iterator[int]:
    for process in processes:
        yield process
        yield from family(*children(process))


def children(process: int) -> set[int]:
    with suppress(OSError):
        threads = os.listdir(f"/proc/{process}/task")
        lists = (_read(f"/proc/{process}/task/{thread}/children") for thread in threads)
        return set(map(int, " ".join(lists).split()))
    return set()


def _cpu_seconds(process: int) -> float:
    """Its own, from its CPU clock, and those of the children that it has waited for."""
    with suppress(OSError):
        ticks = map(int, _read(f"/proc/{process}/stat").rpartition(")")[2].split()[13:15])
        return time.clock_gettime(~process << 3 | 2) + sum(ticks) / os.sysconf("SC_CLK_TCK")
    return 0


def _read(path: str) -> str:
    """Nothing, if the process has ended meanwhile."""
    with suppress(OSError), open(path) as file:
        return file.read()
    return ""


class Bench:
    """One run of a benchmark: its folders, its timings, and its targets."""

    def __init__(self, scratch: Path, kept: Path, cores: int) -> None:
        self.scratch, self.kept, self.cores = scratch, kept, cores
        self.runs: dict[str, list[tuple[float, float]]] = {}
        self.targets: list[tuple[bool, str]] = []

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def new_trial(self, ingested: Path | None = None, source: Path | None = None) -> Trial:
        trial = Trial(self.new_folder(), source)
        if ingested:
            trial.ingest(ingested)
        return trial

    def corpus(self, write: Callable[..., None], **sizes: int) -> Path:
        """The folder that `write` makes, or that it made in an earlier run with --keep."""
        name = "-".join(map(str, (write.__name__.removeprefix("write_"), *sizes.values())))
        if not (folder := self.kept / name).exists():
            print(f"Generating {folder}", file=sys.stderr)
            write(unfinished := self.new_folder(), **sizes)
            unfinished.rename(folder)
        return folder

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """The CPU time is that of this process, and of the children that end meanwhile."""
        runs = self.runs.setdefault(name, [])
        cpu, start = sum(os.times()[:4]), time.perf_counter()
        yield
        runs.append((time.perf_counter() - start, sum(os.times()[:4]) - cpu))

    def alternate(self, repeats: int, *sides: Callable[[], None]) -> None:
        """Run the sides in turn, each round starting with the next, so none is always first."""
        for repeat in range(repeats):
            print(f"Round {repeat + 1} of {repeats}", file=sys.stderr)
            for place in range(len(sides)):
                sides[(repeat + place) % len(sides)]()

    def median(self, name: str) -> float:
        return statistics.median(seconds for seconds, _ in self.runs[name])

    def at_most(self, target: float, figure: float, what: str) -> None:
        self.targets.append((figure <= target, f"{what}: {figure:,.2f} (target: {target} at most)"))

    def at_least(self, target: float, figure: float, what: str) -> None:
        self.targets.append((figure >= target, f"{what}: {figure:,.2f} (target: {target} or more)"))

    def as_long(self, target: float, ours: str, theirs: str) -> None:
        ratio = self.median(ours) / self.median(theirs)
        self.at_most(target, ratio, f"{ours}, times as long as {theirs}")

    def as_fast(self, target: float, ours: str, theirs: str) -> None:
        ratio = self.median(theirs) / self.median(ours)
        self.at_least(target, ratio, f"{ours}, times as fast as {theirs}")

    def report(self) -> int:
        """Print the timings and whether each target was met, and give the exit status."""
        if self.runs:
            print(f"\n{'Seconds':46}{'median':>9}{'least':>9}{'most':>9}{'CPU':>9}{'runs':>6}")
        for name, runs in self.runs.items():
            seconds, cpu = zip(*runs, strict=True)
            figures = self.median(name), min(seconds), max(seconds), statistics.median(cpu)
            print(f"{name:46}{''.join(f'{figure:9.3f}' for figure in figures)}{len(runs):6}")
        print()
        for met, text in self.targets:
            print(f"{'met' if met else 'MISSED':8}{text}")
        return 0 if all(met for met, _ in self.targets) else 1


@contextmanager
def bench_in(work: Path, keep: bool, cores: int) -> Iterator[Bench]:
    """Also holds this process and its children to so many cores, where the system can."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    # As pip does on installing. A checkout under PYTHONDONTWRITEBYTECODE compiles at every start.
    compileall.compile_dir(Path(preserve.__file__).parent, quiet=1)
    work.mkdir(parents=True, exist_ok=True)
    model = re.search(r"model name\s*: (.+)", _read("/proc/cpuinfo"))
    print(
        f"Machine: {model[1] if model else platform.machine()}, {cores} cores in use, "
        f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 1e9:.0f} GB, "
        f"{platform.system()} {platform.release()}, {file_system_type(str(work))}, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} at the start"
    )
    with tempfile.TemporaryDirectory(dir=work, prefix="run-") as scratch:
        os.environ["PRESERVE_DATA"] = os.path.join(scratch, "data")
        yield Bench(Path(scratch), work if keep else Path(scratch), cores)
