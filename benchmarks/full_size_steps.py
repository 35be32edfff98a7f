"""The steps of the full-size run, in order. Each gives its figures by name."""

import filecmp
import json
import os
import random
import re
import shutil
import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from unittest import mock

from benchmarks import corpus
from benchmarks.peaks import Peaks
from benchmarks.trial import Trial, require
from benchmarks.web import KINDS, Visitor, serving
from preserve import Archive

Figure = dict[str, float]

PUBLISHED = corpus.PROJECTS[:6]
BULK = (
    "ingest", "re-ingest", "re-ingest, warm", "audit", "index rebuild", "graph rebuild",
    "restore a collection",
)  # fmt: skip
SINGLE = ("edit", "show", "search", "lineage", "value sources")
PAGES = ("OAI-PMH page", *(f"{kind} page" for kind in KINDS))


@dataclass
class Measured:
    trial: Trial
    edits: int
    repeats: int

    @cached_property
    def paths(self) -> list[str]:
        return sorted(_files(self.trial.staged.folder))

    @property
    def items(self) -> int:
        return len(self.paths)

    @cached_property
    def an_item(self) -> str:
        return max(path for path in self.paths if path.endswith(".tif"))

    def run(self, *arguments: str | Path) -> tuple[Figure, str]:
        """Its time, the peak of its largest process, and its output."""
        start = time.perf_counter()
        with Peaks() as peaks:
            output = self.trial.run(*arguments, watch=peaks.watch)
            seconds = time.perf_counter() - start
        return {"seconds": seconds, "peak": max(peaks.parent, *peaks.workers, 0)}, output

    def ingest(self, outcome: str) -> Figure:
        root = self.trial.staged.folder
        figure, output = self.run("ingest", root, "--root", root, "--json")
        require(json.loads(output)[outcome] == self.items, f"not every file was {outcome}.")
        return figure

    def quickly(self, shows: str, *arguments: str) -> Figure:
        """The median run. `{}` in an argument is the run's number."""
        runs = [self.run(*(one.format(n) for one in arguments)) for n in range(self.repeats)]
        require(all(shows in output for _, output in runs), f"{arguments[0]} lacks {shows}.")
        return sorted((figure for figure, _ in runs), key=lambda one: one["seconds"])[
            len(runs) // 2
        ]


def _files(folder: Path) -> Iterator[str]:
    for above, _, names in os.walk(folder):
        yield from (os.path.join(above, name)[len(str(folder)) + 1 :] for name in names)


def _bytes(folder: Path, without: str = "\0") -> int:
    """Of the disk's blocks. A file with several names counts once."""
    found = (os.stat(f"{folder}/{name}") for name in _files(folder) if without not in name)
    return sum({one.st_ino: one.st_blocks * 512 for one in found}.values())


def ingest(archive: Measured) -> dict[str, Figure]:
    figure = archive.ingest("added")
    metadata = _bytes(archive.trial.folder / "archive", without="/data/objects/")
    return {"ingest": figure, "metadata, an item": {"bytes": metadata / archive.items}}


def edit_separately(archive: Measured) -> dict[str, Figure]:
    """Through the Python API, in this process: each is a run and a log entry of its own."""
    folder, chance = archive.trial.folder, random.Random(0)
    for name in PUBLISHED:
        archive.trial.run("publish", name)
    places = {f"PRESERVE_{name.upper()}": str(folder / name) for name in ("cache", "config")}
    with mock.patch.dict(os.environ, places):
        for number in range(archive.edits):
            edited = Archive(folder / "archive").edit(
                chance.choice(archive.paths), set={"title": f"Corrected {number}"}
            )
            require(len(edited.entries) == 1, "an edit was not committed.")
    return {}


def reingest(archive: Measured) -> dict[str, Figure]:
    return {"re-ingest": archive.ingest("unchanged")}


def reingest_warm(archive: Measured) -> dict[str, Figure]:
    """Small archives stay in the system's cache anyway. A run just before puts large ones there."""
    archive.ingest("unchanged")
    return {"re-ingest, warm": archive.ingest("unchanged")}


def audit(archive: Measured) -> dict[str, Figure]:
    figure, output = archive.run("audit", "--restart", "--json")
    require(json.loads(output)["files"] > archive.items, "not every file was audited.")
    return {"audit": figure}


def rebuild_index(archive: Measured) -> dict[str, Figure]:
    figure, output = archive.run("rebuild", "--json")
    require(json.loads(output)["items"] == archive.items, "the catalogue lacks items.")
    return {"index rebuild": figure}


def restore(archive: Measured) -> dict[str, Figure]:
    """As on a new machine, there is no graph yet."""
    folder, staged = archive.trial.folder, archive.trial.staged.folder
    figure, _ = archive.run("restore", "CV", "--to", folder / "restored")
    names = [path for path in archive.paths if path.startswith("CV/")]
    same, *_ = filecmp.cmpfiles(staged, folder / "restored", names, shallow=False)
    require(len(same) == len(names), "the restored files differ.")
    shutil.rmtree(folder / "restored")
    return {"restore a collection": figure}


def rebuild_graph(archive: Measured) -> dict[str, Figure]:
    for graph in archive.trial.folder.glob("cache/*/graph-*"):
        shutil.rmtree(graph)
    figure, output = archive.run("query", "ASK { ?file a premis:File }")
    require("true" in output.lower() or "yes" in output.lower(), "the graph has no file.")
    return {"graph rebuild": figure}


def single_items(archive: Measured) -> dict[str, Figure]:
    item, title = archive.an_item, f"title=Zebra {time.time()} {{}}"
    return {
        "edit": archive.quickly("Changed 1", "edit", item, "--set", title),
        "show": archive.quickly("Zebra", "show", item),
        "search": archive.quickly(item, "search", "zebra"),
        "lineage": archive.quickly("ingestion", "query", "lineage", f"item={item}"),
        "value sources": archive.quickly("Zebra", "query", "value-sources", f"item={item}"),
    }


def serve(archive: Measured) -> dict[str, Figure]:
    """Pages are at the 95th percentile of a visitor's random requests."""
    listed = map(json.loads, archive.trial.run("ls", "PZ", "--json").splitlines())
    public = [(item["id"], item["path"]) for item in listed if "metadata." not in item["path"]]
    start, times = time.perf_counter(), {}
    with Peaks() as peaks, serving(archive.trial, peaks.watch) as url:
        visitor = Visitor(url, "", public, 0)
        asked = {"verb": "ListRecords", "metadataPrefix": "oai_dc"}
        visitor.client.get("oai", params=asked, timeout=None)
        times["server start"] = [time.perf_counter() - start] * 2
        for kind in KINDS:
            times[f"{kind} page"] = [visitor.seconds_for(kind) for _ in range(100)]
        times["OAI-PMH page"] = []
        for _ in range(100):
            start, text = time.perf_counter(), visitor.client.get("oai", params=asked).text
            times["OAI-PMH page"].append(time.perf_counter() - start)
            require("<record>" in text, "an OAI-PMH page has no record.")
            if token := re.search(r"<resumptionToken[^>]*>([^<]+)", text):
                asked = {"verb": "ListRecords", "resumptionToken": token[1]}
    peak = max(peaks.parent, *peaks.workers, 0)
    slow = {
        name: statistics.quantiles(all_, n=20, method="inclusive")[-1]
        for name, all_ in times.items()
    }
    indexes = {"bytes": _bytes(archive.trial.folder / "cache") / archive.items}
    return {name: {"seconds": one, "peak": peak} for name, one in slow.items()} | {
        "indexes, an item": indexes
    }


def status(archive: Measured) -> dict[str, Figure]:
    figure, output = archive.run("status", "--json")
    require(json.loads(output)["items"] == archive.items, "not every item was counted.")
    return {"status": figure}


def curate_collection(archive: Measured) -> dict[str, Figure]:
    """Each change is undone, so every other step can be measured again afterwards."""
    count, figures = sum(path.startswith("CV/") for path in archive.paths), {}
    for command, *arguments in (
        ("edit", "CV", "--recursive", "--add", "subject=Pottery"),
        ("move", "CV", "CV-moved"),
    ):
        figures[f"{command} a collection"], done = archive.run(
            command, *arguments, "--yes", "--json"
        )
        entry = str(json.loads(done)["entries"][0])
        figures[f"undo that {command}"], undone = archive.run("undo", entry, "--yes", "--json")
        for output in (done, undone):
            require(json.loads(output)["changed"] >= count, f"the {command} left some items out.")
    return figures


STEPS = (
    ingest, edit_separately, reingest, reingest_warm, audit, rebuild_index, restore, rebuild_graph,
    single_items, serve, status, curate_collection,
)  # fmt: skip
