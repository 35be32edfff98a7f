"""A real server, with the rules installed for `staging` below PRESERVE_TEST_IRODS."""

import os
import shutil
import signal
import subprocess

import pytest
from irods.column import Like
from irods.meta import iRODSMeta
from irods.models import Collection, DataObject, DataObjectMeta

from preserve.storage.irods.account import icommands_account
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.login import disconnect, sign_in
from tests.ingest.watch.running import Watches, codes_of, once, states, until
from tests.storage.irods.scratch import Scratch
from tests.storage.irods.test_staging import ODD_NAMES
from tests.storage.irods.uploading import accounts_of, outcome, upload
from tests.support.trees import Tree, picture

SCAN = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"
NEVER = 3600  # between sweeps, so that only a rule can bring a file in
LARGE = 40 << 20  # enough for a parallel transfer


class Uploader:
    """The user of PRESERVE_TEST_IRODS_UPLOADER, else the one who also watches."""

    def __init__(self, monkeypatch):
        with monkeypatch.context() as patch:
            if folder := os.environ.get("PRESERVE_TEST_IRODS_UPLOADER"):
                patch.setenv("IRODS_ENVIRONMENT_FILE", f"{folder}/irods_environment.json")
                patch.setenv("IRODS_AUTHENTICATION_FILE", f"{folder}/.irodsA")
            self.variables, account = dict(os.environ), icommands_account()
        self.name, self.session = account.environment.user_name, sign_in(account)
        zone = account.environment.zone_name
        self.home = f"/{zone}/home/{self.name}/test_{os.urandom(6).hex()}"
        self.session.collections.create(self.home)

    def run(self, *arguments, **options):
        """An icommand, which must succeed without a word."""
        if not shutil.which(arguments[0]):
            pytest.skip(f"{arguments[0]} is not installed")
        done = subprocess.run(arguments, env=self.variables, capture_output=True, **options)
        assert (done.returncode, done.stderr) == (0, b"") and b"Level" not in done.stdout


@pytest.fixture
def uploader(on_real_server, monkeypatch):
    user = Uploader(monkeypatch)
    yield user
    user.session.collections.remove(user.home, force=True)
    disconnect(user.session)


@pytest.fixture
def inbox(on_real_server):
    staging = f"{os.environ['PRESERVE_TEST_IRODS'].rstrip('/')}/staging"
    if not on_real_server.session.collections.exists(parse_address(staging).path):
        pytest.skip(f"there is no {staging} with the rules installed")
    made = Scratch(staging)
    yield made
    made.remove()


@pytest.fixture
def watches(inbox):
    with Watches() as started:
        yield started


def watching(watches, archive, inbox):
    """A watch that has done its one sweep."""
    inbox.put("first.txt", b"first")
    running = watches.start(archive, inbox.address, sweep=NEVER, settle=0.5)
    running.next_batch()
    return running


def by_python(way, user, file, target):
    objects, outside = user.session.data_objects, f"{user.home}/{os.path.basename(target)}"
    if way in ("copy", "rename", "rename of a folder"):
        objects.put(file, outside)
    if way in ("put", "empty put", "parallel put"):
        objects.put(file, target, num_threads=3)
    elif way == "streamed write":
        with objects.open(target, "w") as stream, open(file, "rb") as source:
            shutil.copyfileobj(source, stream)
    elif way == "copy":
        objects.copy(outside, target)
    elif way == "rename":
        objects.move(outside, target)
    else:
        user.session.collections.move(user.home, os.path.dirname(target))
        user.session.collections.create(user.home)


def by_icommands(way, user, file, target):
    outside = f"{user.home}/{os.path.basename(target)}"
    if way in ("copy", "rename", "rename of a folder"):
        user.run("iput", file, outside)
    if way in ("put", "empty put", "parallel put"):
        user.run("iput", "-N3", file, target)
    elif way == "bulk put":
        user.run("iput", "-rb", os.path.dirname(file), os.path.dirname(os.path.dirname(target)))
    elif way == "streamed write":
        with open(file, "rb") as source:
            user.run("istream", "write", target, stdin=source)
    elif way in ("copy", "rename"):
        user.run("icp" if way == "copy" else "imv", outside, target)
    else:
        user.run("imv", user.home, os.path.dirname(target))
        user.session.collections.create(user.home)


WAYS = [
    "put",
    "empty put",
    "parallel put",
    "streamed write",
    "copy",
    "rename",
    "rename of a folder",
]


@pytest.mark.parametrize(
    ("client", "way"),
    [*((by_python, way) for way in WAYS), *((by_icommands, way) for way in [*WAYS, "bulk put"])],
)
def test_every_way_of_uploading_is_marked_and_archived(
    client, way, inbox, uploader, archive, watches, tmp_path
):
    size = {"empty put": 0, "parallel put": LARGE}.get(way, 100)
    name = "A/it's *x $objPath `y`.bin"
    file = Tree(tmp_path / "local").put(name, os.urandom(size))
    running = watching(watches, archive, inbox)
    if way not in ("bulk put", "rename of a folder"):
        uploader.session.collections.create(f"{inbox.path}/A")
    client(way, uploader, str(file), f"{inbox.path}/{name}")
    batch = running.next_batch()
    assert (states([batch]), batch.agent) == ({name: "archived"}, uploader.name)
    assert outcome(inbox, name) == {"status": "archived", "item": archive.show(name).id}
    until(lambda: outcome(inbox, "A") == {})
    archive.restore(name, to=tmp_path / "restored")
    assert (tmp_path / "restored" / name).read_bytes() == file.read_bytes()


def test_odd_names_are_marked_and_told_their_outcomes(inbox, uploader, archive):
    names = [*ODD_NAMES, "\uffff", '"; msiExecCmd("hello', "ends in \\"]
    for name in names:
        upload(uploader.session, f"{inbox.path}/{name[:99]} folder/{name}", name.encode())

    def statuses():
        query = inbox.session.query(DataObject.id, DataObjectMeta.value).filter(
            Like(Collection.name, f"{inbox.path}/%"), DataObjectMeta.name == "preserve:status"
        )
        return [row[DataObjectMeta.value] for row in query]

    assert statuses() == ["waiting"] * len(names)
    assert once(archive, inbox.address)[0].added == len(names)
    assert statuses() == ["archived"] * len(names)


def test_nothing_is_marked_outside_staging_or_by_reading(inbox, on_real_server, archive):
    on_real_server.put("a.txt", b"a")
    assert on_real_server.avus("a.txt") == set()
    path = inbox.put("a.txt", b"a")
    once(archive, inbox.address)
    inbox.get("a.txt"), inbox.session.data_objects.chksum(path)
    assert outcome(inbox, "a.txt")["status"] == "archived"
    assert once(archive, inbox.address) == []


def test_the_owner_outlasts_an_altered_mark_and_a_renaming(inbox, uploader, archive):
    if uploader.name == (watcher := inbox.account.environment.user_name):
        pytest.skip("set PRESERVE_TEST_IRODS_UPLOADER to a second user's settings")
    for name in ("altered.txt", "sent.txt"):
        upload(uploader.session, f"{inbox.path}/{name}", name.encode())
    mark = iRODSMeta("preserve:status", "waiting", "director 1")
    uploader.session.metadata.set(DataObject, f"{inbox.path}/altered.txt", mark)
    inbox.session.data_objects.move(f"{inbox.path}/sent.txt", f"{inbox.path}/renamed.txt")
    assert codes_of(once(archive, inbox.address)).count("uploader-differs") == 2
    assert accounts_of(archive, "altered.txt") == {"director", uploader.name, watcher}
    assert accounts_of(archive, "renamed.txt") == {uploader.name, watcher}


def test_doctor_proves_that_the_rules_fire(inbox, archive):
    assert [check.outcome for check in archive.check_rules(inbox.address)] == ["passed"] * 2
    assert inbox.session.collections.get(inbox.path).subcollections == []


def test_an_upload_is_packaged_found_by_its_avus_edited_and_restored(
    inbox, uploader, on_real_server, archive, watches, command, tmp_path
):
    kept = type(archive)(f"{on_real_server.address}/archive")

    def found_by(value):
        query = inbox.session.query(Collection.name, DataObject.name).filter(
            Like(Collection.name, f"{on_real_server.path}/archive/%"), DataObjectMeta.value == value
        )
        return [f"{row[Collection.name]}/{row[DataObject.name]}" for row in query]

    inbox.put("PZ/field/first.txt", b"first")
    process = watches.command(kept, inbox.address, "--sweep", str(NEVER))
    assert "1 new" in process.stdout.readline()
    upload(uploader.session, f"{inbox.path}/{SCAN}", picture())
    assert f"1 file from {uploader.name}: 1 new" in process.stdout.readline()
    item = outcome(inbox, SCAN)["item"]
    assert next(kept.history(item)).agent == uploader.name
    (stored,) = found_by("b2_p2_f26")
    assert stored.endswith(f"/data/objects/{SCAN}") and found_by(item) == [stored]
    command("edit", item, "--set", "title=North wall", "--archive", kept.location)
    assert found_by("North wall") == [stored]
    command("restore", item, "--to", "restored", "--archive", kept.location)
    assert (tmp_path / "restored" / SCAN).read_bytes() == picture()
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
