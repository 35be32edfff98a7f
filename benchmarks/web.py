"""Browse, search and item pages of a large archive, and many clients during an ingest."""

import json
import os
import random
import signal
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

import httpx2

from benchmarks import corpus
from benchmarks.measuring import Timings, print_machine, verdict
from benchmarks.memory import PIXELS
from benchmarks.trial import PRESERVE, Staged, Trial, require
from benchmarks.workspace import option_parser, positive, workspace

CLIENTS = 20
KINDS = ("browse", "search", "item")


class Visitor:
    """Asks for pages at random, from all that they may see."""

    def __init__(self, url: str, token: str, items: list[tuple[str, str]], seed: int) -> None:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.client = httpx2.Client(base_url=url, headers=headers, timeout=300, trust_env=False)
        self._items = items
        self._chance = random.Random(seed)

    def address(self, kind: str) -> str:
        choice = self._chance.choice
        id_, path = choice(self._items)
        if kind in ("item", "thumbnail"):
            return f"/{id_}" if kind == "item" else f"thumbnail/{id_}"
        if kind == "browse":
            names = path.split("/")
            folder = "/".join(names[: self._chance.randrange(len(names))])
            deep = self._chance.randint(1, max(1, len(self._items) // 48 // 4 ** len(names)))
            pages = ("", "?view=table", f"?page={deep}")
            return f"browse/{quote(folder)}{choice(pages)}" if folder else ""
        word, other = choice(corpus.WORDS), choice(corpus.WORDS)
        last = (len(self._items) - 1) // 48 + 1
        return "search?" + choice(
            (
                *(f"q={word}", f"q={word}+{other}", f"q={word[:2]}*", f"q=title:{word}&page=3"),
                *(f"q={word}&subject={other}", "phase=field", "q=PZ", f"page={last}"),
                f'q="{quote(Path(path).stem)}"',
            )
        )

    def seconds_for(self, kind: str) -> float:
        address, start = self.address(kind), time.perf_counter()
        response = self.client.get(address)
        took = time.perf_counter() - start
        require(response.status_code == 200, f"{address} gave {response.status_code}.")
        return took

    def total(self) -> int:
        return self.client.get("api/search").json()["total"]


@contextmanager
def serving(trial: Trial, watch: Callable[[int], None] = lambda _: None) -> Iterator[str]:
    places = {f"PRESERVE_{n.upper()}": trial.folder / n for n in ("archive", "cache", "config")}
    command = [PRESERVE, "serve", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | places) as server:
        try:
            watch(server.pid)
            yield json.loads(server.stdout.readline())["url"]
        finally:
            server.send_signal(signal.SIGINT)


def percentiles(visitors: dict[str, Visitor], requests: int) -> dict[str, float]:
    """The 95th of each kind of page, one request at a time."""
    found = {}
    print(f"\n{'Milliseconds':38}{'median':>8}{'95th':>8}{'most':>8}")
    for who, visitor in visitors.items():
        for kind in KINDS:
            times = [1000 * visitor.seconds_for(kind) for _ in range(requests)]
            name, middle = f"{kind} page, {who}", statistics.median(times)
            found[name] = statistics.quantiles(times, n=20, method="inclusive")[-1]
            print(f"{name:38}{middle:8.1f}{found[name]:8.1f}{max(times):8.1f}")
    return found


def crowd_during_ingest(trial: Trial, more: Path, visitors: list[Visitor]) -> Counter[object]:
    """How often each status, or each failure to answer, was met."""

    def visit(visitor: Visitor) -> list[object]:
        met: list[object] = []
        while not ingest.done():
            for kind in (*KINDS, "thumbnail"):
                try:
                    met.append(visitor.client.get(visitor.address(kind)).status_code)
                except httpx2.TransportError as error:
                    met.append(type(error).__name__)
        return met

    with ThreadPoolExecutor(len(visitors) + 1) as threads:
        ingest = threads.submit(trial.run, "ingest", more, "--root", more)
        outcomes = Counter(one for met in threads.map(visit, visitors) for one in met)
    ingest.result()
    return outcomes


def measure(trial: Trial, more: Path, requests: int, timings: Timings) -> int:
    listed = (json.loads(line) for line in trial.run("ls", "--json").splitlines())
    items = [(one["id"], one["path"], one["public"]) for one in listed]
    everything = [(id_, path) for id_, path, _ in items]
    public = [(id_, path) for id_, path, is_public in items if is_public]
    trial.run("user", "add", "benchmark", "--role", "curator", "--all-collections")
    token = trial.run("user", "token", "benchmark", "benchmark").strip()
    with ExitStack() as stack:
        with timings.of("start, with the index from nothing"):
            url = stack.enter_context(serving(trial))
        sides = (("", public), (token, everything))
        crowd = [Visitor(url, *sides[seed % 2], seed) for seed in range(CLIENTS)]
        visitor, curator = crowd[:2]
        require((visitor.total(), curator.total()) == (len(public), len(items)), "a count is off.")
        slow = percentiles({"visitor": visitor, "curator": curator}, requests)
        with timings.of(f"ingest beside {CLIENTS} clients"):
            outcomes = crowd_during_ingest(trial, more, crowd)
        added = sum(file.is_file() for file in more.rglob("*"))
        require(curator.total() == len(items) + added, "the server missed some of the ingest.")
    timings.print()
    return verdict(
        *((ms < 100, f"{name}: {ms:.0f} ms (target: under 100)") for name, ms in slow.items()),
        (set(outcomes) == {200}, f"answers during the ingest: {dict(outcomes)} (target: all 200)"),
    )


def write_more(folder: Path, *, count: int) -> None:
    (notes := folder / "NEW/field/notes").mkdir(parents=True)
    for number in range(count):
        (notes / f"note_{number}.txt").write_text(f"Note {number}, taken in while serving.\n")


def main() -> int:
    parser = option_parser(__doc__, repeats=200)
    parser.add_argument("--files", type=positive, default=100_000, help="items in the archive")
    parser.add_argument("--more", type=positive, default=10_000, help="files to ingest meanwhile")
    options = parser.parse_args()
    with workspace(options) as space:
        print_machine(space.scratch)
        folder = space.corpus("many", corpus.write_mixed, count=options.files, pixels=PIXELS)
        trial = Trial(Staged.read(folder), space.new_folder())
        print(f"Corpus: {trial.staged}, of which PZ and CV/field are published")
        trial.ingest()
        for path in ("PZ", "CV/field"):
            trial.run("publish", path)
        write_more(more := space.new_folder(), count=options.more)
        return measure(trial, more, max(2, options.repeats), Timings())


if __name__ == "__main__":
    sys.exit(main())
