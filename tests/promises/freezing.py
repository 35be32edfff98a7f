"""What the scripts that freeze an archive of release 0.1 share.

Each is run with that release, not with this one. Given a checkout of it in RELEASE:

    PYTHONPATH=RELEASE RELEASE/.venv/bin/python tests/promises/make_harmed.py FILE
"""

import contextlib
import os
import tarfile
import tempfile
from datetime import UTC, datetime
from unittest import mock

from preserve.model import clock
from preserve.model.software import VERSION

START = datetime(2024, 5, 1, tzinfo=UTC)


def clock_from(start):
    """A clock that runs on from this moment, so that no test depends on the day of freezing."""
    offset = start - datetime.now(UTC)
    return mock.patch.object(clock, "now", lambda: clock.stamp(datetime.now(UTC) + offset))


def unowned(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


@contextlib.contextmanager
def freezing(file, *names):
    """Work in a scratch folder, and then pack these names from it."""
    assert VERSION == "0.1.0", __doc__
    file = os.path.abspath(file)
    with tempfile.TemporaryDirectory(prefix="preserve-") as folder, contextlib.chdir(folder):
        os.environ.update(LOGNAME="curator")
        for name in ("cache", "config"):
            os.environ[f"PRESERVE_{name.upper()}"] = os.path.abspath(name)
            os.mkdir(name)
        with clock_from(START):
            yield
        with tarfile.open(file, "x:xz") as packed:
            for name in names:
                packed.add(name, filter=unowned)
