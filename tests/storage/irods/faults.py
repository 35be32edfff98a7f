"""What goes wrong below the client, on the stand-in or on a real server on this machine."""

import contextlib
import os
import socket
import subprocess
import time
from pathlib import Path

import pytest
from irods.access import iRODSAccess
from irods.api_number import api_number
from irods.connection import Connection
from irods.models import DataObject

from preserve.storage.irods.address import parse_address
from preserve.storage.irods.login import disconnect, sign_in
from preserve.storage.irods.zone import zone_at


def _setting(name, what):
    if not (value := os.environ.get(name)):
        pytest.skip(f"set {name} to {what}")
    return value


def change_vault(scratch, name, content, number=0):
    """Give a replica other bytes, or with None no file, unknown to the catalogue."""
    if scratch.server:
        replicas = scratch.server.find(f"{scratch.path}/{name}").replicas
        (replica,) = (candidate for candidate in replicas if candidate.number == number)
        replica.content = None if content is None else bytearray(content)
        return
    (file,) = (
        Path(candidate.path) for candidate in scratch.replicas(name) if candidate.number == number
    )
    if not os.access(file, os.W_OK):
        pytest.skip("the server's vault cannot be written from here")
    file.unlink() if content is None else file.write_bytes(content)


def rot(scratch, name, number=0):
    content = bytearray(scratch.get(name))
    content[0] ^= 1
    change_vault(scratch, name, content, number)


def add_replica(scratch, name):
    scratch.session.data_objects.replicate(f"{scratch.path}/{name}", _second_resource(scratch))


def move_to_second_resource(scratch, name):
    add_replica(scratch, name)
    scratch.session.data_objects.trim(f"{scratch.path}/{name}", replNum="0", copies="1")


def _second_resource(scratch):
    if scratch.server:
        return "other"
    return _setting("PRESERVE_TEST_IRODS_RESOURCE", "a second resource")


@contextlib.contextmanager
def second_resource_down(scratch):
    def mark(state):
        if scratch.server:
            scratch.server.resources_down = {"other"} if state == "down" else set()
        else:
            _run_control(state, _second_resource(scratch))
        # A connection knows the resources as they were when it was made.
        scratch.reconnect()
        zone_at(parse_address(scratch.address)).close()

    mark("down")
    try:
        yield
    finally:
        mark("up")


@contextlib.contextmanager
def hidden(scratch, colleague, name):
    """A colleague takes over a data object or a collection, and shuts everyone else out."""
    path, me = f"{scratch.path}/{name}", scratch.account.environment.user_name
    scratch.session.acls.set(iRODSAccess("own", path, colleague.username))
    colleague.acls.set(iRODSAccess("null", path, me))
    try:
        yield
    finally:
        colleague.acls.set(iRODSAccess("own", path, me))


@contextlib.contextmanager
def being_written(scratch, name, content=b"half"):
    """An upload that is under way, and whose client dies at the end of the block."""
    session, path = sign_in(scratch.account), f"{scratch.path}/{name}"
    scratch.session.collections.create(path.rpartition("/")[0])
    file = session.data_objects.open(path, "w").detach()
    file.close = lambda: None
    file.write(content)
    id_ = scratch.session.data_objects.get(path).id
    try:
        yield
    finally:
        disconnect(session)
        status = scratch.session.query(DataObject.replica_status).filter(DataObject.id == id_)
        deadline = time.monotonic() + 10
        while any(row[DataObject.replica_status] > "1" for row in status.all()):
            assert time.monotonic() < deadline
            time.sleep(0.02)


def break_connection(monkeypatch, call, *, at=(1,), answer_lost=False, then=lambda: None):
    """Cut the line at these occurrences of a call: before it is sent, or once it is carried out."""
    send, seen, cuts = Connection.send, [], []

    def cutting(connection, message):
        if message.int_info != api_number[call]:
            return send(connection, message)
        seen.append(call)
        if len(seen) not in at:
            return send(connection, message)
        if answer_lost:
            send(connection, message)
            with contextlib.suppress(Exception):
                connection.recv()
        cuts.append(call)
        then()
        with contextlib.suppress(OSError):
            connection.socket.shutdown(socket.SHUT_RDWR)
        return None if answer_lost else send(connection, message)

    monkeypatch.setattr(Connection, "send", cutting)
    return cuts


def control(scratch, verb):
    """Stop or start the server."""
    if scratch.server:
        getattr(scratch.server, verb)()
    else:
        _run_control(verb)
    if verb == "start":
        scratch.reconnect()


def _run_control(*arguments):
    program = _setting("PRESERVE_TEST_IRODS_CONTROL", "a program that controls the server")
    subprocess.run([program, *arguments], check=True, capture_output=True)
