"""Ingest into iRODS with its AVUs against a plain checksummed upload, and the calls of one edit.

Both sides have as many processes as `--cores`, and as many connections for a large file. The
AVUs go over four connections. The archive is created before the clock starts. All that is
written to iRODS is removed again.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from irods.models import DataObject

from benchmarks import corpus
from benchmarks.measuring import Timings, alternate, print_machine, verdict, warm
from benchmarks.trial import Staged, require
from benchmarks.workspace import Workspace, option_parser, positive, workspace
from preserve.index.icat.avus import read_attributes
from preserve.storage import open_storage
from preserve.storage.irods import objects
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.checksums import as_checksum
from preserve.storage.irods.zone import zone_at

PIXELS = 74_300  # makes the small files about 53 kB on average
SMALL_TARGET, LARGE_TARGET, CALLS_TARGET = 1.5, 1.3, 30
# The real command, which then says how many calls it made, those that sign in among them.
COUNTING_CALLS = """
import atexit
from irods.connection import Connection
from preserve.cli import main
send, sent = Connection.send, []
Connection.send = lambda connection, call: sent.append(call.msg_type) or send(connection, call)
atexit.register(lambda: print(sent.count("RODS_API_REQ")))
main()
"""


def python(*arguments: str | Path, cache: Path | None = None) -> str:
    settings = os.environ | ({"PRESERVE_CACHE": str(cache)} if cache else {})
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, encoding="utf-8", env=settings
    )
    require(done.returncode == 0, f"{arguments} gave {done.returncode}.\n{done.stderr[-2000:]}")
    return done.stdout


def check_uploaded(location: str, staged: Staged) -> None:
    """Each file must have a good replica, with a checksum of the server's that is the file's."""
    address = parse_address(location)
    columns = DataObject.replica_status, DataObject.checksum
    rows = objects.rows_below(zone_at(address), address.path, columns)
    found = {name.rpartition("/data/objects/")[2]: tuple(rest) for name, *rest in rows}
    for path, sha256 in staged.digests.items():
        require(found.get(path) == (objects.GOOD, as_checksum(sha256)), f"{path} is not there.")


def clear(location: str) -> None:
    above, _, name = location.rpartition("/")
    open_storage(above).delete(name)


def compare(name, staged: Staged, scratch: str, space: Workspace, jobs: str, timings, counted):
    """The two sides. Each is a new process, with `jobs` workers."""

    def plain() -> None:
        target = f"{scratch}/{space.new_folder().name}"
        warm(staged.folder)
        with timings.of(f"{name}: plain upload"):
            python("-m", "benchmarks.irods_plain", staged.folder, target, jobs)
        check_uploaded(target, staged)
        clear(target)

    def ours() -> None:
        cache, root = space.new_folder(), staged.folder
        where = "--archive", f"{scratch}/{cache.name}", "--json"
        python("-m", "preserve", *where, "init", cache=cache)
        warm(root)
        with timings.of(f"{name}: ingest"):
            ingest = "ingest", root, "--root", root, "--jobs", jobs
            python("-m", "preserve", *where, *ingest, cache=cache)
        check_uploaded(where[1], staged)
        said = json.loads(python("-m", "preserve", *where, "irods", "reindex", cache=cache))
        require((said["items"], said["changed"]) == (len(staged.digests), 0), "AVUs are lacking.")
        address = parse_address(where[1])
        avus = read_attributes(zone_at(address), address.path)
        counted[f"{name}: AVUs"] = sum(map(len, avus.values())) / len(avus)
        with timings.of(f"{name}: edit"):
            edit = "edit", max(staged.digests, key=len), "--set", "title=North wall"
            said = python("-c", COUNTING_CALLS, *where, *edit, cache=cache)
        counted[f"{name}: calls"] = int(said.split()[-1])
        clear(where[1])

    return [plain, ours]


def main() -> int:
    parser = option_parser(__doc__, repeats=3)
    parser.add_argument("collection", help="irods://HOST/ZONE/PATH, in a zone that makes SHA-256")
    parser.add_argument("--files", type=positive, default=3000, help="how many small files")
    parser.add_argument("--large", type=int, default=32, help="how many large files, or 0")
    parser.add_argument("--megabytes", type=positive, default=250, help="their size, up to 260")
    options = parser.parse_args()
    scratch = f"{options.collection.rstrip('/')}/benchmark-{os.urandom(4).hex()}"
    timings, counted = Timings(), {}
    with workspace(options) as space:
        print_machine(space.scratch)
        sizes = {"count": options.large, "megabytes": options.megabytes}
        corpora = {
            "small": space.corpus("small", corpus.write_mixed, count=options.files, pixels=PIXELS),
        }
        if options.large:
            corpora["large"] = space.corpus("large", corpus.write_large_tiffs, **sizes)
        for name, folder in corpora.items():
            staged = Staged.read(folder)
            print(f"Corpus: {staged}")
            try:
                sides = compare(name, staged, scratch, space, str(options.cores), timings, counted)
                alternate(sides, options.repeats)
            finally:
                clear(scratch)
    timings.print()
    ratios = {
        name: timings.median(f"{name}: ingest") / timings.median(f"{name}: plain upload")
        for name in corpora
    }
    speed, avus, calls = 1 / ratios["small"], counted["small: AVUs"], counted["small: calls"]
    targets = [
        (
            speed >= SMALL_TARGET,
            f"small files, with {avus:.0f} AVUs each, go {speed:.2f} times as fast "
            f"(target: {SMALL_TARGET})",
        ),
        (calls < CALLS_TARGET, f"an edit makes {calls} calls (target: under {CALLS_TARGET})"),
    ]
    if ratio := ratios.get("large"):
        text = f"large files take {ratio:.2f} times as long (target: {LARGE_TARGET})"
        targets.append((ratio <= LARGE_TARGET, text))
    return verdict(*targets)


if __name__ == "__main__":
    sys.exit(main())
