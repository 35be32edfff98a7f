"""The examples in docs/admin/irods.md run."""

import os
import re
import shlex
import shutil
import subprocess
import sys

from preserve import Archive
from tests.storage.irods.scratch import stored_name
from tests.support.outside import PROJECT

PAGE = (PROJECT / "docs/admin/irods.md").read_text("utf-8")


def test_the_examples_run(on_stand_in, command, tmp_path, monkeypatch):
    server = on_stand_in.server
    os.unlink(os.environ["IRODS_ENVIRONMENT_FILE"])
    shutil.copytree(PROJECT / "ingest_staging", tmp_path / "ingest_staging")
    script = re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1]
    script = script.replace("irods://data.example.org/zone/home/ann", on_stand_in.address)
    script = script.replace("data.example.org/zone", f"127.0.0.1:{server.port}/{server.zone}")
    login, export, *rest = (
        shlex.split(line) for line in script.replace("ann", "alice").splitlines()
    )
    password = server.passwords["alice"].encode()
    subprocess.run([sys.executable, "-m", *login], input=password, check=True)
    monkeypatch.setenv(*export[1].split("="))
    printed = "".join(command(*arguments[1:]).stdout for arguments in rest)
    assert "As alice#standIn" in printed and "No damage was found" in printed
    assert "Checked the AVUs of 14 items, and changed 0 data objects." in printed
    avus = on_stand_in.avus(stored_name(Archive(), "PZ/field/site/bw/IMG_0042.JPG"))
    assert ("dcterms:title", "North wall", "preserve") in avus
    assert [name for name, *_ in avus if name[0] == "p" and f"`{name}`" not in PAGE] == []


def test_the_irods_commands_refuse_an_archive_on_a_disk(command):
    for name in ("login", "reindex"):
        assert "irods://HOST/ZONE/PATH" in command("irods", name, status=2).stderr
