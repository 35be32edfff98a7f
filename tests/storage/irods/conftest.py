import os

import pytest

from preserve.storage.irods.account import icommands_account
from preserve.storage.irods.login import disconnect, sign_in
from tests.storage.irods.fake_server import FakeIrodsServer
from tests.storage.irods.scratch import Scratch, write_environment


@pytest.fixture
def stand_in_class():
    return FakeIrodsServer


@pytest.fixture
def stand_in(stand_in_class, tmp_path_factory, monkeypatch):
    """A running stand-in, with alice signed in to it, in this process and in those it starts."""
    server = stand_in_class()
    server.start()
    for name, file in write_environment(tmp_path_factory.mktemp("irods"), server).items():
        monkeypatch.setenv(name, file)
    monkeypatch.setenv("PRESERVE_IRODS_PATIENCE", "2")
    yield server
    server.stop()


@pytest.fixture
def on_stand_in(stand_in):
    """A scratch collection that is always on the stand-in."""
    return Scratch(f"irods://127.0.0.1:{stand_in.port}/{stand_in.zone}/home/alice", stand_in)


@pytest.fixture
def on_real_server():
    """A scratch collection below PRESERVE_TEST_IRODS, for the user who is signed in there."""
    if not (address := os.environ.get("PRESERVE_TEST_IRODS")):
        pytest.skip("there is no iRODS server; set PRESERVE_TEST_IRODS")
    made = Scratch(address)
    yield made
    made.remove()


@pytest.fixture
def scratch(request):
    """A scratch collection: on the real server if there is one, else on the stand-in."""
    is_real = os.environ.get("PRESERVE_TEST_IRODS")
    return request.getfixturevalue("on_real_server" if is_real else "on_stand_in")


@pytest.fixture
def colleague(scratch, tmp_path_factory, monkeypatch):
    """A second user's session. With it the stand-in checks permissions, as a real server does."""
    if scratch.server:
        scratch.server.checks_permissions = True
        write_environment(folder := tmp_path_factory.mktemp("bob"), scratch.server, "bob")
    elif not (folder := os.environ.get("PRESERVE_TEST_IRODS_UPLOADER")):
        pytest.skip("set PRESERVE_TEST_IRODS_UPLOADER to a second user's settings")
    with monkeypatch.context() as patch:
        patch.setenv("IRODS_ENVIRONMENT_FILE", f"{folder}/irods_environment.json")
        patch.setenv("IRODS_AUTHENTICATION_FILE", f"{folder}/.irodsA")
        session = sign_in(icommands_account())
    yield session
    disconnect(session)
