"""The examples in docs/admin/watch.md run."""

import configparser
import re
import shlex
import signal

import pytest

from tests.ingest.watch.running import Watches
from tests.storage.irods.uploading import MarkingServer, outcome
from tests.support.outside import PROJECT
from tests.support.trees import Tree, paths_in

PAGE = (PROJECT / "docs/admin/watch.md").read_text("utf-8")
ZONE = "irods://data.example.org/zone"


@pytest.fixture
def stand_in_class():
    return MarkingServer


def test_the_commands_run(on_stand_in, archive, command, tmp_path):
    Tree(tmp_path / "inbox").put("A/a.txt")
    on_stand_in.put("staging/PZ/field/b.txt", b"b")
    lines = re.findall(
        r"^preserve ([^>\n]*)", PAGE.replace(ZONE, on_stand_in.address), re.MULTILINE
    )
    assert len(lines) == 7
    for arguments in map(shlex.split, lines):
        settle = ["--settle", "0"] if "--once" in arguments else []
        command(*arguments, *settle, status=3 if "compare" in arguments else 0)  # it has one copy
    assert paths_in(archive) == ["A/a.txt", "PZ/field/b.txt"]
    assert outcome(on_stand_in, "staging/PZ/field/b.txt")["status"] == "archived"


def test_the_service_archives_an_upload_and_ends_cleanly(on_stand_in, archive):
    unit = configparser.ConfigParser()
    unit.read_string(
        re.search(r"```ini\n(.*?)```", PAGE, re.DOTALL)[1].replace(ZONE, on_stand_in.address)
    )
    _, verb, staging = shlex.split(unit["Service"]["ExecStart"])
    kept = type(archive)(unit["Service"]["Environment"].removeprefix("PRESERVE_ARCHIVE="))
    on_stand_in.put("staging/A/a.txt", b"a")
    with Watches() as watches:
        process = watches.command(kept, staging, "--settle", "0")
        assert verb == "watch" and "1 file from alice: 1 new" in process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    assert paths_in(kept) == ["A/a.txt"]
