"""Print the figures of the page on identification. Needs Linux, and a disk with sparse files.

python -m benchmarks.identification MEGABYTES [--whole]
python -m benchmarks.identification FOLDER
"""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from preserve.describe.identify import identify
from tests.describe.identify.large_files import KINDS

ONE_FILE = """
import os, statistics, sys, time
from preserve.describe.identify import identify, siegfried
path, times = sys.argv[1], []
for _ in range(5):
    start = time.perf_counter()
    found = identify(path, os.path.getsize(path))
    times.append(time.perf_counter() - start)
print(found.puid or "-", statistics.median(times), open("/proc/self/status").read())
if "--whole" in sys.argv:
    start = time.perf_counter()
    same = siegfried._format(siegfried._scan(path)) == found
    print(f"whole scan: {(time.perf_counter() - start) * 1000:.0f} ms, same answer: {same}")
"""


def small_files(folder):
    """The median time of a call on the folder's files of up to 120 kB, by extension."""
    sizes = {path: path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()}
    times = defaultdict(lambda: defaultdict(list))
    for identifier in ("siegfried", "fido") * 10:
        for path, size in sizes.items():
            if size <= 120_000:
                start = time.perf_counter()
                identify(str(path), size, identifier)
                times[path.suffix.lower()][identifier].append(time.perf_counter() - start)
    for suffix, by_tool in sorted(times.items()):
        medians = (f"{tool} {statistics.median(t) * 1000:.2f} ms" for tool, t in by_tool.items())
        print(f"{suffix:8}", *medians, sep="  ")


def large_files(megabytes, *options):
    for name, (build, _) in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            build(path, int(megabytes) << 20)
            command = [sys.executable, "-c", ONE_FILE, path, *options]
            report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        puid, seconds = report.split()[:2]
        peak = int(re.search(r"VmHWM:\s*(\d+)", report)[1]) >> 10
        whole = report.splitlines()[-1]
        print(f"{name:22}{puid:11}{float(seconds) * 1000:7.1f} ms{peak:5} MB  {whole}")


if __name__ == "__main__":
    (large_files if sys.argv[1].isdigit() else small_files)(*sys.argv[1:])
