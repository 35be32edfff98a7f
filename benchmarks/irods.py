"""Ingest into a real iRODS zone. All that is written there is removed again."""

import base64
import hashlib
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

from irods.keywords import VERIFY_CHKSUM_KW
from irods.models import DataObject
from irods.session import iRODSSession

from benchmarks import corpus
from benchmarks.harness import PRESERVE, PROJECT, Bench, Staged, call, require, warm
from preserve.index.icat.avus import read_attributes
from preserve.storage import open_storage
from preserve.storage.irods import objects
from preserve.storage.irods.account import IrodsAccount, require_account
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.checksums import as_checksum
from preserve.storage.irods.login import disconnect, sign_in
from preserve.storage.irods.zone import Zone, zone_at

PLAIN_UPLOAD = "import sys; from benchmarks.irods import plain_upload; plain_upload(*sys.argv[1:])"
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


@cache
def session_of(account: IrodsAccount) -> iRODSSession:
    return sign_in(account)


def put(account: IrodsAccount, folder: Path, collection: str, file: Path) -> None:
    with open(file, "rb") as opened:
        digest = hashlib.file_digest(opened, "sha256").digest()
    session_of(account).data_objects.put(
        str(file),
        f"{collection}/{file.relative_to(folder).as_posix()}",
        num_threads=account.environment.default_number_of_transfer_threads,
        **{VERIFY_CHKSUM_KW: "sha2:" + base64.b64encode(digest).decode()},
    )


def plain_upload(source: str, location: str, jobs: str) -> None:
    """Upload a folder with python-irodsclient, each file checked by its SHA-256."""
    folder = Path(source)
    address = parse_address(location)
    account = require_account(address)
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    session = sign_in(account)
    for above in sorted({file.parent.relative_to(folder) for file in files}):
        session.collections.create("/".join((address.path, *above.parts)))
    disconnect(session)
    with ProcessPoolExecutor(int(jobs)) as pool:
        work = partial(put, account, folder, address.path)
        list(pool.map(work, files, chunksize=max(1, len(files) // (50 * int(jobs)))))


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


def irods_upload(
    bench: Bench,
    collection: str,
    files: int = 3000,
    large: int = 32,
    megabytes: int = 250,
    repeats: int = 3,
) -> None:
    """Ingest with its AVUs against a plain checksummed upload, and the calls of one edit.

    The collection is irods://HOST/ZONE/PATH, in a zone that makes SHA-256. There are so many small
    --files, and so many --large ones of up to 260 --megabytes. Both sides have as many processes as
    --cores, and as many connections for a large file. The AVUs go over four connections. The
    archive is created before the clock starts.
    """
    scratch, counted = f"{collection.rstrip('/')}/benchmark-{os.urandom(4).hex()}", {}

    def plain(name: str, staged: Staged) -> None:
        target = f"{scratch}/{bench.new_folder().name}"
        warm(staged.folder)
        with bench.timed(f"{name}, plain upload"):
            call(
                sys.executable, "-c", PLAIN_UPLOAD, staged.folder, target, bench.cores, cwd=PROJECT
            )
        check_uploaded(target, staged)
        clear(target)

    def ours(name: str, staged: Staged) -> None:
        cached, root = bench.new_folder(), staged.folder
        archive = f"{scratch}/{cached.name}"
        places = {"PRESERVE_CACHE": str(cached), "PRESERVE_ARCHIVE": archive}
        run = partial(call, env=os.environ | places)
        run(PRESERVE, "init")
        warm(root)
        with bench.timed(f"{name}, ingest"):
            run(PRESERVE, "ingest", root, "--root", root, "--jobs", bench.cores)
        check_uploaded(archive, staged)
        said = json.loads(run(PRESERVE, "irods", "reindex", "--json"))
        require((said["items"], said["changed"]) == (len(staged.digests), 0), "AVUs are lacking.")
        avus = read_attributes(zone_at(address := parse_address(archive)), address.path)
        print(f"{name}: {sum(map(len, avus.values())) / len(avus):.0f} AVUs an item")
        with bench.timed(f"{name}, edit"):
            edit = "edit", max(staged.digests, key=len), "--set", "title=North wall"
            counted[name] = int(run(sys.executable, "-c", COUNTING_CALLS, *edit).split()[-1])
        clear(archive)

    try:
        for staged in corpus.small_and_large(bench, files, large, megabytes):
            bench.alternate(repeats, partial(plain, *staged), partial(ours, *staged))
    finally:
        clear(scratch)
    if files:
        bench.as_fast(1.5, "small, ingest", "small, plain upload")
        bench.at_most(29, counted["small"], "calls of one edit")
    if large:
        bench.as_long(1.3, "large, ingest", "large, plain upload")


def upload(zone: Zone, file: Path, path: str) -> None:
    objects.make_collections(zone, path.rpartition("/")[0])
    zone.call("upload", lambda session: session.data_objects.put(str(file), path))


def wait_for_item(zone: Zone, path: str, watch: subprocess.Popen) -> str:
    while True:
        avus = zone.call("look", lambda session: session.metadata.get(DataObject, path))
        said = {avu.name: avu.value for avu in avus}
        if "preserve:item" in said:
            return said["preserve:item"]
        require(said.get("preserve:status") == "waiting", f"{path} is not marked, but has {said}.")
        require(watch.poll() is None, "the watch has ended.")
        time.sleep(0.1)


def irods_watch(
    bench: Bench, staging: str, collection: str, megabytes: int = 50, repeats: int = 10
) -> None:
    """The delay from the end of an upload until the staged object says that it is archived.

    Staging is irods://HOST/ZONE/PATH, where the rules mark uploads. `preserve watch` runs with its
    defaults, into an archive in the other collection. Large files have so many --megabytes.
    """
    own = f"benchmark-{os.urandom(4).hex()}"
    watched, archive = (f"{place.rstrip('/')}/{own}" for place in (staging, collection))
    zone, top = zone_at(parse_address(watched)), parse_address(watched).path
    os.environ.update(PRESERVE_CACHE=str(bench.new_folder()), PRESERVE_ARCHIVE=archive)
    with ExitStack() as stack:
        for place in (watched, archive):
            stack.callback(clear, place)
        objects.make_collections(zone, top)
        call(PRESERVE, "init")
        command = [PRESERVE, "watch", watched, "--root", watched]
        watch = stack.enter_context(subprocess.Popen(command, stdout=sys.stderr))
        stack.callback(watch.terminate)
        for name, staged in list(corpus.small_and_large(bench, repeats, repeats, megabytes)):
            for path, sha256 in staged.digests.items():
                upload(zone, staged.folder / path, logical := f"{top}/{name}{path}")
                with bench.timed(f"{name}, uploaded to archived"):
                    item = wait_for_item(zone, logical, watch)
                require(sha256 in call(PRESERVE, "show", item), f"{path} is not stored.")
    slowest = max(seconds for runs in bench.runs.values() for seconds, _ in runs)
    bench.at_most(15, slowest, "seconds for the slowest upload")
