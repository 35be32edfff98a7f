"""The table of every feature through every interface. Its cases are in features.txt."""

import itertools
import json
import math
import os
import random
import re
import shlex
import shutil
import signal
import string
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures import wait as wait_for
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from PIL import Image

from benchmarks import corpus
from benchmarks.harness import PRESERVE, Bench, InvalidRunError, Trial, children, require
from benchmarks.interfaces import Server, Terminal, TimeLimitError, Wait, python_command
from tests.support import virtuoso
from tests.support.oai_repository import Repository, response
from tests.workers import rabbitmq

QUICK = 0.1  # seconds that nobody notices, so that growth below it does not count
PATIENCE = 2  # seconds that one may wait with no sign of progress
LINE = re.compile(r"([+*]*) *(item|folder|collection|archive|none) +(\w+) +(.+?) +=> (.+)")


@dataclass(frozen=True)
class Case:
    section: str
    marks: str
    job: str
    interface: str
    request: str
    expected: str

    def __str__(self) -> str:
        return f"{self.job:11}{self.interface:8}[{self.section}] {self.request}"


def read_cases() -> list[Case]:
    cases, section = [], ""
    for line in Path(__file__).with_suffix(".txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            section = line.strip("[]")
        elif line and not line.startswith("#"):
            require(parts := LINE.fullmatch(line), f"this is not a case: {line}")
            cases.append(Case(section, *parts.groups()))
    return cases


def choose(cases: list[Case], only: str, skip: str) -> list[Case]:
    """Those that are asked for, and those that they need."""
    chosen, sections = [], {"making", "start"}
    for case in reversed(cases):
        is_asked = re.search(only, str(case)) and not (skip and re.search(skip, str(case)))
        if case.job != "none" and (is_asked or ("+" in case.marks and case.section in sections)):
            chosen.insert(0, case)
            sections.add(case.section)
    return chosen


class Session(ExitStack):
    """The cases' use of one archive, with the values of their variables."""

    def __init__(self, trial: Trial, staging: Path, work: Path, limit: float, busy: bool) -> None:
        super().__init__()
        self.trial, self.work, self._limit, self._busy = trial, work, limit, busy
        self.services: list[int] = []
        self._server, self._token = None, None
        self._requests = self.enter_context(ThreadPoolExecutor(1))
        self.callback(self.stop_server)
        paths = sorted(
            os.path.join(above, name)[len(str(staging)) + 1 :]
            for above, _, names in os.walk(staging)
            for name in names
        )
        sizes = Counter(path.partition("/")[0] for path in paths if "/" in path)
        item = next(path for path in paths if "/" in path and _is_picture(staging / path))
        public = item.partition("/")[0]
        scans = Counter(path.partition("/")[0] for path in paths if path.endswith(".tif"))
        collection = max(reversed(sizes), key=lambda name: (name != public, scans[name]))
        self.members = [path for path in paths if path.startswith(f"{collection}/")]
        self.published = {public, *list(sizes)[: len(sizes) // 4]}
        self.jobs = {"item": 1, "folder": 1, "collection": len(self.members), "archive": len(paths)}
        for name in ("incoming", "outgoing"):
            (work / name).mkdir()
        self.values = {"staging": staging, "work": work, "incoming": work / "incoming"}
        self.values |= {"item": item, "public": public, "collection": collection}
        self.values["member"] = min(self.members, key=lambda path: path[-4:] != ".tif")
        self.values |= {"word": Path(item).stem, "run": self["new"], "box": self["arrival"]}
        for name, path in corpus.IN_A_BOX.items():
            self.values[name] = f"{self['box']}/{path}"
        self.configure()

    def __getitem__(self, name: str) -> str:
        """The value of a variable. The head of features.txt explains them."""
        if name.endswith("_id") and name not in self.values:
            self.values[name] = self.trial.json("show", self[name.removesuffix("_id")])["id"]
        match name:
            case "new":
                return "".join(random.choices(string.ascii_lowercase, k=10))
            case "out":
                return f"{self.work}/outgoing/{self['new']}"
            case "last":
                return str(max(int(file.stem) for file in self.trial.archive.glob("log/*.json")))
            case "arrival":
                corpus.write_box(self.work / "incoming" / (box := self["new"].title()))
                return box
            case "sheet" | "small_sheet":
                paths = self.members if name == "sheet" else [self["scan"], self["document"]]
                rows = ((path, self["new"]) for path in paths)
                return corpus.write_csv(f"{self['out']}.csv", ("path", "title"), *rows)
            case "dictionary":
                sites, code = "\n[codes.sites]\n", self["new"].upper()
                return self.trial.run("schema", "show").replace(
                    sites, f"{sites}{code} = ['Site']\n"
                )
            case "dictionary_file":
                Path(file := f"{self['out']}.toml").write_text(self["dictionary"], "utf-8")
                return file
            case "version":
                return str(len(self.trial.run("schema", "history", "--json").splitlines()))
            case "candidate":
                listed = self.trial.run("link", "review", "--limit", "1", "--json")
                require(listed, "no link waits for review.")
                return json.loads(listed)["candidates"][0]["id"]
            case "decisions":
                self.trial.run("link", "export", "--to", file := Path(f"{self['out']}.csv"))
                file.write_bytes(file.read_bytes().replace(b',"",', b',"no",', 1))
                return str(file)
        require(name in self.values, f"no earlier case gave ${name}.")
        return str(self.values[name])

    def fill(self, text: str, escape: Callable[[str], str] = str) -> str:
        return re.sub(r"\$(\w+)", lambda name: escape(self[name[1]]), text)

    def configure(self, more: str = "") -> None:
        """The server starts again, when it is next needed."""
        self.stop_server()
        self.trial.configure(
            f"[web]\nstaging = ['{self['incoming']}']\n[maintain]\nautomatic = false\n"
            f"[deposit]\norganisation = 'Archive'\ncontact = 'Archivist <a@example.org>'\n{more}"
        )

    def stop_server(self) -> None:
        if self._server:
            self._server.close()
        self._server = None

    def measure(self, case: Case, repeats: int) -> dict:
        """The figures of its only use, or of the middle one of later uses with those of `first`."""
        is_small = case.job in ("item", "folder")
        uses = (
            1 + repeats if case.request.startswith("GET") and is_small else 1 + ("*" in case.marks)
        )
        try:
            first = self._use(case)
            later = [self._use(case) for _ in range(uses - 1) if "stopped" not in first]
        except InvalidRunError as error:
            return {"failed": " ".join(re.sub(r"\x1b\[[\d;?]*\w", "", str(error)).split())}
        later.sort(key=lambda figure: figure["seconds"])
        figure = later[len(later) // 2] | {"first": first} if later else first
        return figure | {"job": self.jobs[case.job]}

    def _use(self, case: Case) -> dict:
        request, running, stopped = case.request, list(self.services), {}
        if request == "serve":
            self.stop_server()
        elif case.interface == "cli":
            command = [PRESERVE, *map(self.fill, shlex.split(request))]
        elif case.interface == "python":
            command = python_command(self.fill(request, _in_quotes))
        else:
            method, address, body = f"{request} ".split(" ", 2)
            body = self.fill(body.strip(), _in_quotes if body.startswith("{") else quote)
            asked = case.interface, method, self.fill(address, lambda v: quote(v, "/:")), body
            running.append(self._signed_in_server().terminal.process.pid)
        head = self["last"] if case.expected == "logged" else ""
        wait = Wait(running, math.inf if "+" in case.marks else self._limit, self._busy)
        with ExitStack() as cleanup, wait:
            try:
                if request == "serve":
                    cleanup.callback((server := Server(self.trial, wait)).close)
                    answer = server.start()
                elif case.interface in ("cli", "python"):
                    cleanup.callback((terminal := Terminal(self.trial, wait, *command)).close)
                    answer = terminal.output()
                else:
                    pending = self._requests.submit(self._server.ask, wait, *asked)
                    while not wait_for([pending], 0.1).done:
                        wait.check_limit()
                        self._server.follow_request(wait, case.interface)
                    answer = pending.result()
            except TimeLimitError:
                stopped = {"stopped": True}
                if case.interface not in ("cli", "python"):
                    cleanup.callback(self.stop_server)
            wait.sign()
        shutil.rmtree(self.work / "outgoing")
        (self.work / "outgoing").mkdir()
        if head and not stopped:
            said = re.sub(r"<[^>]*>", " ", answer.partition("<main")[2] or answer)
            require(self["last"] != head, f"nothing was logged: {said[:600]}")
        elif not stopped:
            found = re.search(self.fill(case.expected, re.escape), answer, re.DOTALL)
            require(found, f"the answer lacks {case.expected}: {answer[-300:]}")
            self.values |= found.groupdict()
        return wait.figure() | stopped

    def _signed_in_server(self) -> Server:
        if not self._server:
            self._token = self._token or self.trial.curator(self["run"])
            self._server = Server(self.trial, Wait([], math.inf, False))
            self._server.start()
            self._server.sign_in(self["run"], self._token)
        return self._server


def _is_picture(file: Path) -> bool:
    with suppress(OSError), Image.open(file, formats=("JPEG", "TIFF")) as picture:
        return bool(picture.load())
    return False


def _in_quotes(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)[1:-1]


@contextmanager
def making(session: Session) -> Iterator[None]:
    yield
    for name in session.published:
        session.trial.run("publish", name, "--original", "--positions", "--yes", statuses=(0, 1))


@contextmanager
def harvest(session: Session) -> Iterator[None]:
    with Repository(page=200) as repository:
        corpus.stock(repository, session.jobs["collection"])
        records = [xml for *_, xml in repository.records.values()]
        (session.work / "records.xml").write_text(response(*records[:20]), "utf-8")
        session.values["repository"] = repository.url
        yield


@contextmanager
def workers(session: Session) -> Iterator[None]:
    with rabbitmq.running() as broker, ExitStack() as started:
        session.configure(settings := f"[workers]\nbroker = '{broker.url}'\n")
        started.callback(session.configure)
        for worker in [rabbitmq.Worker(session.work / name, settings) for name in ("a", "b")]:
            started.callback(rabbitmq.kill, worker.process)
            worker.wait_until_ready()
        with harvest(session):
            yield


@contextmanager
def store(session: Session) -> Iterator[None]:
    with virtuoso.running() as server:
        session.configure(f"[graph]\nstore = '{server.signed_url}'\n")
        yield
        session.configure()


SURROUNDINGS = {"making": making, "harvest": harvest, "workers": workers, "store": store}
PROGRAMS = {"workers": rabbitmq.SERVER, "store": "virtuoso-t"}


def run_cases(session: Session, cases: list[Case], repeats: int) -> Iterator[tuple[Case, dict]]:
    for section, group in itertools.groupby(cases, lambda case: case.section):
        if section in PROGRAMS and not shutil.which(PROGRAMS[section]):
            print(f"Skipped [{section}]: {PROGRAMS[section]} is not installed.")
            continue
        before = children(os.getpid())
        with SURROUNDINGS.get(section, nullcontext)(session):
            session.services = list(children(os.getpid()) - before)
            for case in group:
                if section != "making" or not session.trial.archive.exists():
                    yield case, session.measure(case, repeats)


def row(case: str, figures: dict[str, dict], columns: list[str]) -> tuple[float, str]:
    """How bad a case is, and its line."""
    if failed := [f"{name}: {f['failed']}" for name, f in figures.items() if "failed" in f]:
        return math.inf, f"FAILED  {case}\n        {failed[-1]}"
    sized = [figures[name] for name in columns if name in figures and name != "real"]
    before, largest = [*sized[:1], *sized][-2:] or [figures["real"]] * 2
    times = [max(QUICK, min(figure["seconds"], figure["cpu"])) for figure in (before, largest)]
    growth = times[1] / times[0] / (largest["job"] / before["job"])
    uses = [use for figure in figures.values() for use in (figure, figure.get("first", figure))]
    silence, peak = (max(use[key] for use in uses) for key in ("silence", "peak"))

    def cell(figure: dict | None, key: str = "seconds") -> str:
        return f"{'>' * ('stopped' in figure) + f'{figure[key]:.2f}' if figure else '':>9}"

    worst = max(growth, silence / PATIENCE)
    cells = [cell(figures.get(name)) for name in columns]
    cells += cell(largest, "cpu"), cell(largest.get("first")), cell(largest.get("first"), "cpu")
    cells.append(
        f"{1000 * largest['cpu'] / largest['job']:9.2f}" if largest["job"] > 1 else " " * 9
    )
    return worst, f"{worst:6.1f}{growth:8.1f}{silence:8.1f}{''.join(cells)}{peak:6.0f}  {case}"


def print_table(figures: dict[str, dict[str, dict]]) -> None:
    names = {name for found in figures.values() for name in found}
    columns = sorted(names, key=lambda name: math.inf if name == "real" else int(name))
    headings = "".join(f"{name:>9}" for name in (*columns, "CPU", "first", "its CPU", "ms each"))
    print(f"\n{'worst':>6}{'growth':>8}{'silence':>8}{headings}{'MB':>6}  {'job':11}interface")
    for _, line in sorted((row(*case, columns) for case in figures.items()), reverse=True):
        print(line)


def features(
    bench: Bench,
    sizes: tuple[int, ...] = (100, 120_000),
    real: Path | None = None,
    made: tuple[Path, ...] = (),
    only: str = "",
    skip: str = "",
    limit: float = 5,
    repeats: int = 3,
    busy: bool = False,
    figures: Path | None = None,
) -> None:
    """Time every feature through every interface, and print one table, worst first. Needs Linux.

    --sizes    Generate archives of so many items. With --keep, a later run uses them again.
    --real     Also ingest this folder, which needs a JPEG or a TIFF in one of its folders.
    --made     Also use, and change, an archive that is there. Give the folder that holds its
               archive, cache and config, and then its staging folder.
    --only     Run the cases whose line in the table has this regular expression.
    --skip     Leave out those that have this one.
    --limit    Stop a case after so many seconds, unless others need it. Its figures are then
               lower bounds, and its times have a ">". Give inf for none.
    --repeats  Ask for a page so many more times.
    --busy     Other work shares the machine, so count the limit and the silence in CPU time.
    --figures  Keep the figures in this file, and print those of earlier runs too.

    The columns:

    worst      The growth, or the silence over 2 s, whichever is more. Up to about 1 is good.
    growth     How much faster the time grew than the job, between the two largest archives. The
               time is the less of the clock's and the CPU's, and at least 0.1 s.
    silence    The longest wait with no sign of progress, in seconds, in any use.
    100, real  Seconds by the clock, on each archive.
    CPU        CPU seconds on the largest, with those of the server, the workers or the store.
    first      Seconds of the first use there, if a case has later uses.
    ms each    CPU milliseconds for each item of a collection's or the archive's job.
    MB         The peak memory of the largest process.
    """
    archives = []
    for size in sizes:
        staging = bench.corpus(corpus.write_mixed, count=size, pixels=corpus.TINY, projects=24)
        archives.append((staging.with_name(f"{staging.name}-archive"), staging))
    archives += [tuple(folder.resolve() for folder in made)] if made else []
    archives += [(bench.new_folder(), real := real.resolve())] if real else []
    found = json.loads(figures.read_text()) if figures and figures.exists() else {}
    cases = read_cases()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # what was measured is still printed
    with suppress(KeyboardInterrupt):
        for folder, staging in archives:
            folder.mkdir(exist_ok=True)
            with Session(Trial(folder), staging, bench.new_folder(), limit, busy) as session:
                size = session.jobs["archive"]
                column = "real" if staging == real else str(round(size, 2 - len(str(size))))
                # A study database makes records only for photographs in the usual folders.
                suited = [case for case in cases if case.section != "study" or staging != real]
                for case, figure in run_cases(session, choose(suited, only, skip), repeats):
                    found.setdefault(str(case), {})[column] = figure
                    said = figure.get("failed") or f"{figure['seconds']:.2f} s"
                    print(f"{column}: {case}: {said}", file=sys.stderr)
                    if figures:
                        figures.write_text(json.dumps(found))
    found = {name: found[name] for name in map(str, cases) if name in found}
    print_table(found)
    failed = sum("failed" in figure for case in found.values() for figure in case.values())
    bench.at_most(0, failed, "cases that failed")
