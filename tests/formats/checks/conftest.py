import json
import os
import sys
from pathlib import Path

import pytest

from tests.support.outside import program
from tests.support.trees import bags_in

MARKER = b"a harmless marker that only our own signature matches"


@pytest.fixture
def infected():
    """Content that the test signature matches."""
    return lambda more="": b"Some text, " + MARKER + more.encode()


@pytest.fixture
def configure():
    """Adds a table to the local configuration."""

    def add(heading, **settings):
        folder = Path(os.environ["PRESERVE_CONFIG"])
        folder.mkdir(exist_ok=True)
        with open(folder / "config.toml", "a", encoding="utf-8") as file:
            file.write(f"{heading}\n")
            file.writelines(f"{name} = {json.dumps(value)}\n" for name, value in settings.items())

    return add


@pytest.fixture
def signatures(tmp_path):
    program("clamscan")
    file = tmp_path / "own.ndb"
    file.write_text(f"Test.Marker:0:*:{MARKER.hex()}\n")
    return str(file)


@pytest.fixture
def clamav(configure, signatures):
    return lambda **settings: configure("[clamav]", **{"database": signatures} | settings)


@pytest.fixture
def wrapped_clamscan(tmp_path):
    """A program that runs a few lines of Python, and then the real clamscan."""

    def make(script):
        file = tmp_path / "wrapped"
        file.write_text(
            f"#!{sys.executable}\nimport os, subprocess, sys, time\n"
            f"real = [{program('clamscan')!r}, *sys.argv[1:]]\n"
            f"if '--version' not in real: exec({script!r})\nos.execv(real[0], real)\n"
        )
        file.chmod(0o755)
        return str(file)

    if sys.platform == "win32":
        pytest.skip("needs a script that can be run")
    return make


@pytest.fixture
def recorded(archive):
    """The records of one type, in the order of the log."""

    def read(record, **having):
        names = [package for entry in archive.log() for package in entry.packages]
        files = (Path(archive.location, name, "data/changes.jsonl") for name in names)
        lines = [json.loads(line) for file in files for line in file.read_bytes().splitlines()]
        return [line for line in lines if (having | {"record": record}).items() <= line.items()]

    return read


@pytest.fixture
def outcomes(archive, recorded):
    """The outcome of each event of a type, with the paths of the items that it used."""

    def read(type_):
        return sorted(
            (event["outcome"], sorted(archive.show(id_.partition(".")[0]).path for id_ in used))
            for event in recorded("event", type=type_)
            for used in [event.get("used", [])]
        )

    return read


@pytest.fixture
def everything(archive):
    """All the names and bytes in the archive's packages."""

    def read():
        found = [path for bag in bags_in(archive) for path in bag.rglob("*")]
        names = (os.fsencode(path.relative_to(archive.location)) for path in found)
        return b"\n".join([*names, *(path.read_bytes() for path in found if path.is_file())])

    return read
