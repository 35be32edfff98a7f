"""Reading what files hold, against other tools: their formats, their text and their pictures."""

import http.client
import json
import random
import re
import shutil
import statistics
import subprocess
import sys
import threading
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.harness import SHARED, Bench, call, files_in, require, require_programs, warm

CONNECTIONS = 6  # as many as a browser opens
SERVERS = ("a server just started", "a running server")
IDENTIFY_ONE = """
import os, statistics, sys, time
from preserve.describe.identify import identify, siegfried
path, times = sys.argv[1], []
for _ in range(5):
    start = time.perf_counter()
    found = identify(path, os.path.getsize(path))
    times.append(time.perf_counter() - start)
print(found.puid or "-", statistics.median(times), open("/proc/self/status").read())
if sys.argv[2] == "True":
    start = time.perf_counter()
    same = siegfried._format(*siegfried._scan([path])) == found
    print(f"whole scan: {(time.perf_counter() - start) * 1000:.0f} ms, same answer: {same}")
"""


def identification(
    bench: Bench, folder: Path | None = None, megabytes: int = 50, whole: bool = False
) -> None:
    """Identify a --folder's files of up to 120 kB, or else generated ones of so many --megabytes.

    With --whole, each generated file is also scanned whole. It needs a disk with sparse files.
    """
    from preserve.describe.identify import identify
    from tests.describe.identify.large_files import KINDS

    sizes = {path: path.stat().st_size for path in files_in(folder)} if folder else {}
    times = defaultdict(list)
    for tool in ("siegfried", "fido") * 10:
        for path in (path for path, size in sizes.items() if size <= 120_000):
            start = time.perf_counter()
            identify(str(path), sizes[path], tool)
            times[path.suffix.lower(), tool].append(time.perf_counter() - start)
    for (suffix, tool), seconds in sorted(times.items()):
        print(f"{suffix:8}{tool:10}{statistics.median(seconds) * 1000:7.2f} ms")
    for name, (build, _) in () if folder else KINDS.items():
        build(path := bench.scratch / name, megabytes << 20)
        report = call(sys.executable, "-c", IDENTIFY_ONE, path, whole)
        path.unlink()
        puid, seconds = report.split()[:2]
        peak, scan = int(re.search(r"VmHWM:\s*(\d+)", report)[1]) >> 10, report.splitlines()[-1]
        print(f"{name:22}{puid:11}{float(seconds) * 1000:7.1f} ms{peak:5} MB  {scan}")


def with_pdftotext(file: str) -> None:
    subprocess.run(["pdftotext", "-q", file, "-"], stdout=subprocess.DEVNULL)


def with_pdfium(file: str) -> None:
    import pypdfium2

    with suppress(pypdfium2.PdfiumError), pypdfium2.PdfDocument(file) as document:
        for page in document:
            page.get_textpage().get_text_range()
            page.close()


def text(
    bench: Bench, pdfs: Path = SHARED / "corpus/pdfs", every: int = 1, repeats: int = 3
) -> None:
    """`preserve index` on --every Nth of a folder's real PDFs, against pdftotext and PDFium alone.

    Each side has the same cores. The other two throw their text away. Ours also checks each file's
    digest, and builds the browse index with the text and its words. Debian's documentation
    packages, such as r-doc-pdf and texlive-latex-recommended-doc, make a good folder.
    """
    staging, chosen = bench.new_folder(), enumerate(sorted(pdfs.rglob("*.pdf"))[::every])
    files = [shutil.copy(file, staging / f"{number}.pdf") for number, file in chosen]
    files.sort(key=lambda file: -file.stat().st_size)  # as we take them
    require(files, f"there are no PDFs in {pdfs}.")
    trial = bench.new_trial(staging)
    trial.run("index")
    warm(bench.scratch)

    def ours() -> None:
        for file in trial.folder.glob("cache/*/browse-*-cards-*"):
            file.unlink()
        with bench.timed("index"):
            trial.run("index")

    def theirs(name: str, new_pool, work) -> None:
        with bench.timed(name), new_pool(bench.cores) as pool:
            list(pool.map(work, files))

    processes = partial(ProcessPoolExecutor, mp_context=get_context("spawn"))
    poppler = partial(theirs, "pdftotext", ThreadPoolExecutor, with_pdftotext)
    bench.alternate(repeats, ours, poppler, partial(theirs, "PDFium alone", processes, with_pdfium))
    print(f"{len(files)} PDFs, {sum(file.stat().st_size for file in files) / 1e6:.0f} MB")
    bench.as_fast(2, "index", "pdftotext")


def photograph(megapixels: float, seed: int):
    """Broad shapes with a fine grain, which compress about as a scan does."""
    import pyvips

    width = round((megapixels * 1.5e6) ** 0.5)
    noise = pyvips.Image.gaussnoise
    shapes = [noise(30, 20, sigma=45, seed=3 * seed + band) for band in range(3)]
    broad = shapes[0].bandjoin(shapes[1:]).cast("uchar").resize(width / 30, kernel="linear")
    grain = noise(509, 509, mean=0, sigma=4, seed=seed).cast("char").copy_memory()
    grain = grain.replicate(width // 509 + 1, width // 509 + 1).crop(0, 0, width, broad.height)
    return (broad + grain).cast("uchar").copy(interpretation="srgb")


def write_pictures(folder: Path, thumbnails: int, megabytes: int) -> None:
    for name in ("scans", "jpg", "tif"):
        (folder / name).mkdir()
    photograph(megabytes / 3, 1).tiffsave(folder / "scans/plain.tif")
    packing = {"compression": "lzw", "predictor": "horizontal"}
    photograph(megabytes / 1.43, 2).tiffsave(folder / "scans/lzw.tif", **packing)
    for kind, megapixels, options in (("jpg", 12, "[Q=90]"), ("tif", 6, "")):
        content = photograph(megapixels, 3).write_to_buffer(f".{kind}{options}")
        for number in range(thumbnails):  # what follows a picture's end makes each another file
            (folder / kind / f"{number}.{kind}").write_bytes(content + str(number).encode())


class Browser:
    def __init__(self, url: str) -> None:
        self._host, self._local = urlsplit(url).netloc, threading.local()

    def get(self, address: str) -> bytes:
        if not hasattr(self._local, "connection"):
            self._local.connection = http.client.HTTPConnection(self._host)
        self._local.connection.request("GET", address)
        response = self._local.connection.getresponse()
        content = response.read()
        require(response.status == 200 and content[:1] in b"\xff{", f"{address} gave no picture.")
        return content

    def get_all(self, addresses: list[str]) -> None:
        with ThreadPoolExecutor(CONNECTIONS) as threads:
            list(threads.map(self.get, addresses))


def tiles(service: str, info: dict, factor: int) -> list[str]:
    span, addresses = info["tiles"][0]["width"] * factor, []
    for y in range(0, info["height"], span):
        for x in range(0, info["width"], span):
            w, h = min(span, info["width"] - x), min(span, info["height"] - y)
            size = f"{-(-w // factor)},{-(-h // factor)}"
            addresses.append(f"{service}/{x},{y},{w},{h}/{size}/0/default.jpg")
    return addresses


def pictures(bench: Bench, thumbnails: int = 48, megabytes: int = 50, repeats: int = 3) -> None:
    """Deep zoom into scans, and new thumbnails beside vipsthumbnail, through the real server."""
    require_programs("vipsthumbnail")
    staged = bench.corpus(write_pictures, thumbnails=thumbnails, megabytes=megabytes)
    trial = bench.new_trial(staged)
    trial.run("publish", ".", "--original")
    ids = {item["path"]: item["id"] for item in trial.items()}
    warm(bench.scratch)

    def forget() -> None:
        for file in trial.folder.rglob("*-previews.sqlite"):
            file.unlink()

    def zoom(name: str) -> None:
        forget()
        with trial.serving() as url:
            browser, service = Browser(url), f"/iiif/{ids[f'scans/{name}']}/page-1"
            with bench.timed(f"first view of {name}"):
                info = json.loads(browser.get(f"{service}/info.json"))
                factors = info["tiles"][0]["scaleFactors"]
                browser.get_all(tiles(service, info, factors[max(0, len(factors) - 3)]))
            for address in random.Random(1).choices(tiles(service, info, 1), k=40):
                with bench.timed("a later tile"):
                    browser.get(address)

    def ours(kind: str) -> None:
        with trial.serving() as url:
            for state in SERVERS:
                forget()
                addresses = [f"/thumbnail/{ids[path]}" for path in ids if path.startswith(kind)]
                with bench.timed(f"{kind}, {state}"):
                    Browser(url).get_all(addresses)

    def theirs(kind: str) -> None:
        """One process for each core, which is quicker than one with a thread for each."""
        files, output = files_in(staged / kind), f"{trial.folder}/%s.jpg[Q=85,strip]"
        command = ["vipsthumbnail", "--vips-concurrency=1", "--size", "480x480", "-o", output]
        shares = (files[start :: bench.cores] for start in range(bench.cores))
        with bench.timed(f"{kind}, vipsthumbnail"), ThreadPoolExecutor(bench.cores) as threads:
            list(threads.map(lambda share: call(*command, *share), shares))

    scans, kinds = ("plain.tif", "lzw.tif"), ("jpg", "tif")
    sides = [partial(side, kind) for kind in kinds for side in (ours, theirs)]
    bench.alternate(repeats, *(partial(zoom, name) for name in scans), *sides)
    for name in scans:
        bench.at_most(1, bench.median(f"first view of {name}"), f"seconds to first view {name}")
    bench.at_most(50, 1000 * max(bench.runs["a later tile"])[0], "ms for the slowest later tile")
    for kind in kinds:
        for state in SERVERS:
            bench.as_fast(1, f"{kind}, {state}", f"{kind}, vipsthumbnail")
