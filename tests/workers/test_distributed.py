"""--distributed, with a real RabbitMQ and two workers."""

import contextlib
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from preserve import Archive, InputError, PreserveError
from preserve.system.process_pool import TASKS_FOLDER
from preserve.workers.broker import Broker
from preserve.workers.worker import deliver
from tests.storage.irods.conftest import (  # noqa: F401
    on_real_server,
    on_stand_in,
    scratch,
    stand_in,
    stand_in_class,
)
from tests.storage.irods.scratch import stored_name
from tests.support.outside import free_ports, program
from tests.support.replicas import damage
from tests.support.trees import files_of, picture
from tests.support.website import Website
from tests.workers import rabbitmq
from tests.workers.rabbitmq import Worker, kill, until

pytestmark = pytest.mark.xdist_group("rabbitmq")

# It does as its input says: wait for a file to appear, or kill the worker that runs it.
CONVERTER = """
import os, shutil, signal, sys, time
verb, _, place = open(sys.argv[1]).read().partition(" ")
worker = os.getpid()
while b"\\0worker\\0" not in open(f"/proc/{worker}/cmdline", "rb").read():
    worker = int(open(f"/proc/{worker}/stat").read().split()[3])
if verb == "kill":
    open(place, "a").write("tried ")
    os.kill(worker, signal.SIGKILL)
    sys.exit(1)
if verb == "wait":
    open(place + ".started", "a").write(f"{os.getpgid(worker)} ")
    while not os.path.exists(place):
        time.sleep(0.05)
shutil.copy(sys.argv[1], sys.argv[2])
"""


@pytest.fixture(scope="module")
def broker():
    program(rabbitmq.SERVER)
    with rabbitmq.running() as server:
        yield server


@pytest.fixture(scope="module")
def configuration(broker, tmp_path_factory):
    script = tmp_path_factory.mktemp("converter") / "convert.py"
    script.write_text(CONVERTER)
    command = json.dumps([sys.executable, str(script), "{input}", "{output}"])
    return (
        f'[[converters]]\nto = "copy"\nextension = "txt"\nfrom = ["text/plain"]\n'
        f'command = {command}\n[workers]\nbroker = "{broker.url}"\n'
    )


@pytest.fixture(scope="module")
def workers(configuration, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    with contextlib.ExitStack() as running:
        both = [Worker(folder / name, configuration) for name in "ab"]
        for worker in both:
            running.callback(lambda worker=worker: kill(worker.process))
        for worker in both:
            worker.wait_until_ready()
        yield both


def configure(text):
    file = Path(os.environ["PRESERVE_CONFIG"], "config.toml")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)


@pytest.fixture(autouse=True)
def _configured(configuration, workers):
    configure(configuration)


@pytest.fixture
def sent(monkeypatch):
    """The messages, each of which the broker is given twice."""
    messages, send = [], Broker.send

    def twice(self, message):
        messages.append(message)
        send(self, message)
        send(self, message)

    monkeypatch.setattr(Broker, "send", twice)
    return messages


@contextlib.contextmanager
def held_up(archive, staging, gate):
    """A migration whose first conversion is under way, and ends once the gate is there."""
    staging.put("AB/a.txt", f"wait {gate}")
    for name in "bcd":
        staging.put(f"AB/{name}.txt", name)
    archive.ingest(staging, root=staging)
    with ThreadPoolExecutor() as threads:
        try:
            migration = threads.submit(archive.migrate, "AB", to="copy", distributed=True)
            started = Path(f"{gate}.started")
            yield int(until(lambda: started.exists() and started.read_text()))
        finally:
            gate.touch()
    assert (migration.result().converted, migration.result().failed) == (4, 0)
    assert [len(item.derivatives) for item in archive.ls()] == [1] * 4
    assert archive.audit().ok


def test_an_ingest_stores_what_a_local_one_does(archive, staging, command, tmp_path):
    for number in range(150):
        staging.put(f"PZ/notes/{number}.txt", str(number))
    staging.put("PZ/field/site/PZ74_b1_p1_f1_M.tif", picture(description="A wall"))
    staging.put(os.fsdecode(b"AB/caf\xe9 100%.txt"))
    counts = command("ingest", staging, "--root", staging, "--distributed", "--json").objects()[0]
    assert (counts["added"], counts["failed"]) == (152, 0)
    local = type(archive)(tmp_path / "local")
    local.ingest(staging, root=staging)
    here, there = (
        [(i.path, i.sha256, i.format, i.technical, i.metadata) for i in copy.ls()]
        for copy in (local, archive)
    )
    assert there == here
    archive.restore(to=tmp_path / "back")
    assert files_of(tmp_path / "back") == files_of(staging)
    assert "No damage was found" in command("audit", "--distributed").stdout
    assert not list(Path(archive.location, ".preserve-tasks").iterdir())


def test_tasks_that_are_delivered_twice_or_late_commit_once(archive, staging, sent):
    staging.put("AB/a.png", picture("PNG"))
    seen = []
    assert (
        archive.ingest(staging, root=staging, distributed=True, on_progress=seen.append).added == 1
    )
    assert seen[-1].files == seen[-1].total_files == 1
    assert archive.migrate("AB", to="tiff", distributed=True).converted == 1
    assert archive.audit(distributed=True).ok
    assert [entry.kind for entry in archive.log()][-3:] == ["ingest", "migrate", "audit"]
    assert {message["unit"] for message in sent} == {"ingest", "migrate", "audit"}
    staging.put("AB/a.png", "other bytes")
    before = files_of(Path(archive.location, "packages"))
    for message in sent:
        deliver(json.loads(json.dumps(message)))
    assert files_of(Path(archive.location, "packages")) == before
    assert len(archive.show("AB/a.png").derivatives) == 1


def test_an_audit_names_the_damaged_file_and_takes_no_absent_copy_for_damage(
    archive, staging, tmp_path, monkeypatch
):
    staging.put("AB/a.txt")
    archive.ingest(staging, root=staging)
    archive.add_replica("usb", tmp_path / "usb")
    archive.replicate()
    assert archive.audit(replica="usb", distributed=True).ok
    damage(archive, next(Path(archive.location).glob("packages/*/*/data/objects/AB/a.txt")))
    assert [finding.path for finding in archive.audit(distributed=True).findings] == ["AB/a.txt"]
    send = Broker.send

    def unmounted(self, message):
        send(self, message | {"body": message["body"].replace("/usb", "/elsewhere")})

    monkeypatch.setattr(Broker, "send", unmounted)
    with pytest.raises(InputError, match=r"On the worker .*Mount it there"):
        archive.audit(replica="usb", distributed=True)


def test_a_killed_workers_task_is_redone(archive, staging, workers, tmp_path):
    with held_up(archive, staging, tmp_path / "gate") as group:
        (busy,) = (worker for worker in workers if worker.process.pid == group)
        kill(busy.process)
        until(lambda: len((tmp_path / "gate.started").read_text().split()) == 2)
    busy.start()
    busy.wait_until_ready()


def test_a_task_that_always_kills_its_worker_is_reported(archive, staging, tmp_path):
    staging.put("AB/a.txt", f"kill {tmp_path / 'tries'}")
    staging.put("AB/b.txt", "fine")
    archive.ingest(staging, root=staging)
    result = archive.migrate("AB", to="copy", distributed=True)
    assert (result.converted, result.failed) == (1, 1)
    assert [finding.path for finding in result.findings if finding.level == "error"] == ["AB/a.txt"]
    assert (tmp_path / "tries").read_text().split() == ["tried"] * 3


def test_a_worker_with_other_converters_is_not_used(archive, staging, configuration):
    staging.put("AB/a.txt")
    archive.ingest(staging, root=staging)
    configure(configuration.replace('extension = "txt"', 'extension = "text"'))
    with pytest.raises(InputError, match="same converters"):
        archive.migrate("AB", to="copy", distributed=True)


def test_sources_are_harvested_in_stretches(archive, staging, tmp_path, sent):
    for name in "abc":
        staging.put(f"AB/{name}.txt", name)
    archive.ingest(staging, root=staging)
    archive.publish("AB")
    gateway = type(archive)(tmp_path / "gateway")
    with Website(archive) as web:
        gateway.harvest_add("dead", f"http://127.0.0.1:{free_ports(1)[0]}/oai")
        gateway.harvest_add("museum", f"{web.url}/oai")
        results = gateway.harvest_run(distributed=True)
    assert [(result.source, result.outcome, result.added) for result in results] == [
        ("dead", "failed", 0),
        ("museum", "passed", 3),
    ]
    assert len(list(gateway.harvest_reports())) == len(sent) == 2


def test_staging_and_the_archive_may_be_in_irods(scratch, configuration, tmp_path):  # noqa: F811
    files = {f"AB/{number}.txt": b"%d" % number for number in range(70)}
    files["AB/a.png"] = picture("PNG")
    for name, content in files.items():
        scratch.put(f"staging/{name}", content)
    configure(own_queue := configuration + 'queue = "irods"\n')
    archive, staging = Archive(f"{scratch.address}/archive"), f"{scratch.address}/staging"
    with contextlib.ExitStack() as running:
        for name in "ab":  # which are signed in, as this process now is
            running.callback(kill, Worker(tmp_path / name, own_queue).process)
        assert archive.ingest(staging, root=staging, distributed=True).added == len(files)
        assert archive.migrate("AB/a.png", to="tiff", distributed=True).converted == 1
        assert archive.audit(distributed=True).ok
        archive.restore(to=tmp_path / "back")
        assert {name: (tmp_path / "back" / name).read_bytes() for name in files} == files
        scratch.put(stored_name(archive, "AB/7.txt"), b"8")
        assert [finding.path for finding in archive.audit(distributed=True).findings] == [
            "AB/7.txt"
        ]
    assert not scratch.session.collections.get(
        f"{scratch.path}/archive/{TASKS_FOLDER}"
    ).subcollections


def test_no_broker_and_no_worker_are_clear_errors(archive, staging, command, configuration):
    staging.put("AB/a.txt")
    configure("")
    assert "[workers]" in command("worker", status=2).stderr
    configure(f'[workers]\nbroker = "amqp://me:secret@127.0.0.1:{free_ports(1)[0]}//"')
    said = command("ingest", staging, "--distributed", status=1).stderr
    assert "Start RabbitMQ" in said and "secret" not in said
    assert not os.path.exists(archive.location)
    configure(configuration + 'queue = "unheard"\npatience = 1\n')
    with pytest.raises(PreserveError, match="Start one with 'preserve worker'"):
        archive.ingest(staging, distributed=True)
    assert list(archive.ls()) == []


def test_a_broker_restart_loses_nothing(archive, staging, broker, tmp_path):
    with held_up(archive, staging, tmp_path / "gate"):
        broker.stop()
        broker.start()
    assert archive.audit(distributed=True).ok
