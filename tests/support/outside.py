"""Outside data and programs. A test skips without them, but CI must have the programs."""

import contextlib
import os
import shutil
import socket
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("PRESERVE_TEST_DATA", PROJECT.parent / "shared"))


def shared(relative):
    """A file or folder of the outside corpus or standards."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the outside test data {relative} is absent; set PRESERVE_TEST_DATA")
    return path


def free_ports(count):
    """Of loopback."""
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in sockets]


def program(name):
    """The path of an outside program."""
    found = shutil.which(name)
    if found is None and os.environ.get("CI"):
        pytest.fail(f"{name} must be installed in CI")
    if found is None:
        pytest.skip(f"{name} is not installed")
    return found
