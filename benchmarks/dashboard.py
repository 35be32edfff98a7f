"""Time the dashboard of a very large archive against that of a tiny one, and against `status`.

The catalogue is multiplied as in holdings.py. Edits make the log long, and each of the last few
puts the counted figures out of date.
"""

import os
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

from benchmarks.holdings import GROW, SAMPLE
from benchmarks.measuring import Timings, print_machine, verdict
from benchmarks.workspace import option_parser, positive, workspace
from preserve import Archive
from tests.support.website import Website


def main():
    parser = option_parser(__doc__, repeats=5)
    parser.add_argument("--items", type=positive, default=1_000_000, help="the larger size")
    parser.add_argument("--entries", type=positive, default=1000, help="the length of the log")
    options = parser.parse_args()
    timings = Timings()
    with workspace(options) as work, Website(Archive(work.scratch / "archive")) as web:
        print_machine(work.scratch)
        os.environ["PRESERVE_CACHE"] = os.environ["PRESERVE_CONFIG"] = str(work.new_folder())
        archive = web.archive
        seeds, item = archive.ingest(SAMPLE).added, next(archive.ls()).id
        for number in range(options.entries):
            archive.edit(item, set={"title": f"Title {number}"})
        client = web.client("reader")

        def look(name):
            with timings.of(name):
                client.get("/dashboard").raise_for_status()

        def counted():
            while (dashboard := client.get("/api/dashboard").json())["is_counting"]:
                time.sleep(0.5)
            return dashboard["holdings"]["items"]

        counted()
        for _ in range(options.repeats):
            look("tiny")
        (file,) = Path(os.environ["PRESERVE_CACHE"]).rglob("catalogue-*.sqlite")
        with closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA cache_size = -500000")
            database.executescript(GROW.format(start=seeds, end=options.items, seeds=seeds))
            database.executescript(f"UPDATE packages SET files = {options.items} WHERE files > 0")
        for number in range(options.repeats):
            archive.edit(item, set={"title": f"Last title {number}"})
            with timings.of("counting again, in the background"):
                look("large, just after a change")
                assert counted() == options.items
            look("large")
            with timings.of("status"):
                archive.status()
    timings.print()
    ratios = {
        name: timings.median(name) / timings.median("tiny")
        for name in ("large", "large, just after a change")
    }
    return verdict(
        *((r <= 2, f"{name}: {r:.1f}x the tiny, at most 2x") for name, r in ratios.items())
    )


if __name__ == "__main__":
    sys.exit(main())
