import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from irods.models import Collection, DataObject, DataObjectMeta

from preserve import UsageError
from preserve.storage.irods.address import IrodsAddress, parse_address
from preserve.storage.irods.errors import ABSENT, ServerRefusedError, UnreachableError
from preserve.storage.irods.zone import zone_at
from tests.storage.irods.wire import Refuse


def zone_of(scratch):
    return zone_at(parse_address(scratch.address))


def names_in(scratch):
    return zone_of(scratch).query([DataObject.name], Collection.name == scratch.path)


def test_an_address_gives_host_port_and_path():
    assert parse_address("irods://Data.Example/z/a b/") == IrodsAddress(
        "data.example", None, "/z/a b"
    )
    assert str(parse_address("IRODS://[::1]:2247/z/100%")) == "irods://[::1]:2247/z/100%"


@pytest.mark.parametrize(
    "text", ["", "h", "h/", "/z/a", "h:0/z", "h:70000/z", "h:x/z", "h/z/../a", "h/z//a", "h/z/\n"]
)
def test_a_malformed_address_is_refused(text):
    with pytest.raises(UsageError, match="irods://HOST/ZONE/PATH"):
        parse_address(f"irods://{text}")


@pytest.mark.parametrize("text", ["irods://ann:hunter2@h/z/a", "irods://ann:hunter2/x@h/z"])
def test_a_password_in_an_address_is_refused_and_not_repeated(text):
    with pytest.raises(UsageError, match="no user name or password") as caught:
        parse_address(text)
    assert "hunter2" not in str(caught.value)


def test_threads_page_through_queries_side_by_side(scratch, monkeypatch):
    monkeypatch.setattr("preserve.storage.irods.zone._ROWS_A_PAGE", 2)
    for name in "abcde":
        scratch.put(name)
    with ThreadPoolExecutor(3) as threads:
        for rows in threads.map(names_in, [scratch] * 9):
            assert sorted(rows) == [(name,) for name in "abcde"]


def test_a_query_finds_avus_and_owners(scratch):
    scratch.put("a")
    scratch.put("b")
    scratch.add_avu("b", "colour", "red")
    rows = zone_of(scratch).query(
        [DataObject.name, DataObject.owner_name, DataObjectMeta.value],
        Collection.name == scratch.path,
        DataObjectMeta.name == "colour",
    )
    assert rows == [("b", scratch.session.username, "red")]


def test_failed_opens_leak_no_connections(on_stand_in):
    for _ in range(20):
        with pytest.raises(ServerRefusedError) as caught:
            zone_of(on_stand_in).call("read x", lambda s: s.data_objects.open("/standIn/x", "r"))
        assert caught.value.code in ABSENT
    assert len(on_stand_in.server.agents) < 5


def test_no_connection_is_kept_for_long_whether_idle_or_busy(on_stand_in, monkeypatch):
    """One that stayed open would keep the server from stopping or reloading."""
    monkeypatch.setattr("preserve.storage.irods.zone._LIFE_SECONDS", 0.05)
    server, deadline = on_stand_in.server, time.monotonic() + 10
    while server.connections_made < 4:
        assert names_in(on_stand_in) == [] and time.monotonic() < deadline
    while len(server.agents) > 1:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_code_that_the_client_does_not_know_is_explained(on_stand_in):
    def refuse(name, request):
        if name == "gen_query":
            raise Refuse(-121000)

    on_stand_in.server.before = refuse
    with pytest.raises(ServerRefusedError, match="you have no permission"):
        names_in(on_stand_in)


def test_a_server_that_comes_back_is_waited_for(on_stand_in):
    on_stand_in.put("a")
    assert names_in(on_stand_in) == [("a",)]
    on_stand_in.server.stop()
    threading.Timer(0.3, on_stand_in.server.start).start()
    assert names_in(on_stand_in) == [("a",)]


def test_a_server_that_stays_away_is_given_up(on_stand_in, monkeypatch):
    monkeypatch.setenv("PRESERVE_IRODS_PATIENCE", "0.2")
    names_in(on_stand_in)
    on_stand_in.server.stop()
    with pytest.raises(UnreachableError, match="connection refused"):
        names_in(on_stand_in)
