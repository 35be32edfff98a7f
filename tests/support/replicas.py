"""Archives with replicas, and ways to damage and compare them."""

import itertools
import os
import shutil
from pathlib import Path

import bagit

from tests.support.trees import files_of, flip_a_bit

A, B, C = "AB/study/x/a.txt", "PZ/study/x/b.txt", "PZ/study/y/c.txt"


def with_replica(archive, name="usb"):
    """A replica beside the archive, up to date and opened alone."""
    place = Path(archive.location).with_name(name)
    archive.add_replica(name, place)
    assert archive.replicate(name).ok
    return type(archive)(place)


def stored(archive):
    """The digest of each file that every copy should have, by name."""
    found = {os.fsdecode(name): state[1] for name, state in files_of(archive.location).items()}
    own = ("location.toml", "set-aside/", ".preserve-")
    return {name: digest for name, digest in found.items() if not name.startswith(own)}


def holdings(archive):
    """What users see of the items."""
    return [(item.path, item.sha256, item.metadata) for item in archive.ls()]


def errors(result):
    return sorted((one.code, one.path) for one in result.findings if one.level == "error")


def damage(archive, name, at=0):
    flip_a_bit(Path(archive.location, name), at)


def one(archive, pattern):
    (found,) = Path(archive.location).glob(pattern)
    return found


def lose(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def holders_of(secret, *folders):
    """The files below these folders that have some text in their names or their bytes."""
    paths = itertools.chain.from_iterable(Path(folder).rglob("*") for folder in folders)
    wanted = secret.lower().encode()
    return sorted(
        str(path)
        for path in paths
        if wanted in os.fsencode(path.name).lower()
        or (path.is_file() and wanted in path.read_bytes().lower())
    )


def assert_whole(archive):
    """Every package that counts is a valid bag, and an audit finds nothing."""
    for entry in archive.log():
        for name in entry.packages:
            bagit.Bag(str(Path(archive.location, name))).validate()
    assert [found for found in archive.audit().findings if found.code != "not-recorded"] == []
