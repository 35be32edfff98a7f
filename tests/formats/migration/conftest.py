import json
import os
import sys
from pathlib import Path

import pytest


@pytest.fixture
def migrated(archive, staging):
    """Ingests staging, and migrates all of it."""

    def run(to, **options):
        archive.ingest(staging, root=staging)
        return archive.migrate(".", to=to, **{"jobs": 0} | options)

    return run


@pytest.fixture
def derivative(archive):
    """The one stored file with this path."""

    def find(path):
        (found,) = Path(archive.location).glob(f"packages/*/*/data/objects/{path}")
        return found

    return find


@pytest.fixture
def recorded(archive):
    """The records of one type that migrations have committed."""

    def read(record, **having):
        packages = [p for entry in archive.log() if entry.kind == "migrate" for p in entry.packages]
        files = (Path(archive.location, package, "data/changes.jsonl") for package in packages)
        lines = [json.loads(line) for file in files for line in file.read_bytes().splitlines()]
        return [line for line in lines if (having | {"record": record}).items() <= line.items()]

    return read


@pytest.fixture
def configure():
    """Adds a converter that is a Python script, given the input and the output."""

    def add(script, to="copy", sources=(".txt",), **settings):
        folder = Path(os.environ["PRESERVE_CONFIG"])
        folder.mkdir(exist_ok=True)
        command = [sys.executable, "-c", f"import sys; _, i, o = sys.argv\n{script}"]
        table = {"to": to, "from": sources, "command": [*command, "{input}", "{output}"]} | settings
        lines = (f"{name} = {json.dumps(value)}\n" for name, value in table.items())
        (folder / "config.toml").write_text("[[converters]]\n" + "".join(lines))

    return add
