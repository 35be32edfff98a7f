"""Time the reports of `status` against a plain reading of the catalogue, and watch their memory.

A small ingest's catalogue is multiplied row by row, since the reports read nothing else.
"""

import os
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from benchmarks.measuring import Timings, alternate, print_machine, verdict
from benchmarks.workspace import option_parser, positive, workspace
from preserve import Archive

SAMPLE = Path(__file__).parent.parent / "ingest_staging"
REPORTS = {
    "floor": (
        "c = sqlite3.connect(sys.argv[2])\n"
        "for t in ('items', 'versions', 'descriptions'): use(c.execute(f'SELECT * FROM {t}'))"
    ),
    "formats": "archive.formats(); use(archive.shortcomings())",
    "duplicates": "use(archive.duplicates())",
}
FRAME = """import sqlite3, sys, preserve
archive, use = preserve.Archive(sys.argv[1]), lambda things: sum(1 for _ in things)
{}
print(open("/proc/self/status").read())"""
# Ids are random, as real ones are. One item in ten has a twin.
GROW = """
CREATE TEMP TABLE clones AS
    WITH RECURSIVE n(n) AS (SELECT {start} UNION ALL SELECT n + 1 FROM n WHERE n + 1 < {end})
    SELECT n, 'ark:99999/' || hex(randomblob(9)) AS new, id AS old
    FROM n CROSS JOIN items ON key = 1 + n % {seeds};
INSERT INTO items (
    id, path, folder, root, origin, role, family, nonconforming, version, current_size,
    current_sha256, since
)
    SELECT new, 'C' || (n / 1000) || '/' || n || '-' || replace(path, '/', '-'), 'C' || (n / 1000),
        root, n, role, '', '', version, current_size, current_sha256, since
    FROM clones CROSS JOIN items ON id = old;
INSERT INTO versions (item, version, package, size, sha256, modified_ns, puid, record, since)
    SELECT new, version, package, iif(n % 20 < 2, 1000, size),
        iif(n % 20 < 2, printf('%064x', n / 20), hex(randomblob(32))),
        modified_ns, puid, record, since
    FROM clones CROSS JOIN versions ON item = old;
INSERT INTO descriptions (subject, record, since)
    SELECT new, record, since FROM clones CROSS JOIN descriptions ON subject = old;
DROP TABLE clones;
"""


def main():
    parser = option_parser(__doc__, repeats=3)
    parser.add_argument("--items", type=positive, default=1_000_000, help="the larger size")
    options = parser.parse_args()
    timings, peaks = Timings(), {}
    with workspace(options) as work:
        print_machine(work.scratch)
        os.environ["PRESERVE_CACHE"] = os.environ["PRESERVE_CONFIG"] = str(work.new_folder())
        archive = Archive(work.scratch / "archive")
        have = seeds = archive.ingest(SAMPLE).added
        (file,) = Path(os.environ["PRESERVE_CACHE"]).rglob("catalogue-*.sqlite")

        def report(name, items):
            command = [sys.executable, "-c", FRAME.format(REPORTS[name]), archive.location, file]
            with timings.of(f"{name}, {items:,} items"):
                said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            peaks[name, items] = int(re.search(r"VmHWM:\s*(\d+)", said)[1]) >> 10

        fewer, more = options.items // 4, options.items
        for items in (fewer, more):
            with closing(sqlite3.connect(file)) as database:
                database.execute("PRAGMA cache_size = -500000")
                database.executescript(GROW.format(start=have, end=items, seeds=seeds))
            have = items
            assert sum(one.items for one in archive.formats()) == items
            alternate([lambda n=name, i=items: report(n, i) for name in REPORTS], options.repeats)
    timings.print()
    targets = []
    for name in ("formats", "duplicates"):
        ratio = timings.median(f"{name}, {more:,} items") / timings.median(f"floor, {more:,} items")
        low, high = peaks[name, fewer], peaks[name, more]
        targets.append((ratio <= 5, f"{name}: {ratio:.1f}x the floor, at most 5x"))
        targets.append((high <= low + 40, f"{name}: {low} to {high} MiB, at most 40 more"))
    return verdict(*targets)


if __name__ == "__main__":
    sys.exit(main())
