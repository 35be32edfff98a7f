"""The limits end the process that does the work, and heavy queries hold up nothing else."""

import contextlib
import os
import socket
import sys
import time

import httpx2
import pytest
from filelock import FileLock

from preserve.api.base import read_catalogue
from preserve.graph.query import untrusted
from preserve.graph.query.sandbox import QueryLimits
from preserve.system import process_pool
from preserve.web.queries import service

pytestmark = pytest.mark.slow

DIGITS = " ".join(f"VALUES ?{name} {{ 0 1 2 3 4 5 6 7 8 9 }}" for name in "abcdefghijkl")
ENDLESS = f"SELECT (COUNT(*) AS ?n) {{ {DIGITS} }}"


@pytest.fixture
def processes(monkeypatch):
    """Every worker that is started."""
    started, start = [], process_pool.ProcessPool._start
    monkeypatch.setattr(
        process_pool.ProcessPool,
        "_start",
        lambda self: started.append(process := start(self)) or process,
    )
    return started


def running(processes):
    return [process for process in processes if process.poll() is None]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def refusal(web, query, **limits):
    client = web.client()
    service.query_service(web.app).limits = QueryLimits(**limits)
    answer = client.post("/sparql", data={"query": query})
    assert answer.headers["content-type"].startswith("text/plain")
    service.query_service(web.app).limits = QueryLimits()
    assert client.post("/sparql", data={"query": "ASK {}"}).json()["boolean"] is True
    return answer.status_code, answer.text


@pytest.mark.parametrize("query", [ENDLESS, "a." * 100_000], ids=["running", "parsing"])
def test_the_time_limit_kills_the_process(web, processes, query):
    status, text = refusal(web, query, seconds=1.5)
    assert (status, "time limit of 1.5 s" in text) == (503, True)
    assert processes[0].returncode < 0


def test_too_large_an_answer_is_refused_whole_and_not_cut(web):
    for query in (f"SELECT * {{ {DIGITS} }}", f"CONSTRUCT {{ [] <a:p> ?a }} {{ {DIGITS} }}"):
        status, text = refusal(web, query, answer_bytes=50_000)
        assert (status, "over the limit of 50.0 kB" in text) == (422, True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit a process's memory")
def test_the_memory_limit_ends_a_query_that_the_default_allows(web):
    doublings = " ".join(f"BIND (CONCAT(?v{n}, ?v{n}) AS ?v{n + 1})" for n in range(26))
    query = f'SELECT (STRLEN(?v26) AS ?n) {{ BIND ("x" AS ?v0) {doublings} }}'
    status, text = refusal(web, query, memory_bytes=250_000_000)
    assert (status, "more than 250.0 MB of memory" in text) == (422, True)
    assert str(2**26) in web.client().post("/sparql", data={"query": query}).text


def test_a_query_that_crashes_the_parser_costs_only_its_own_process(web):
    status, text = refusal(web, "ASK " + "{" * 100_000 + "}" * 100_000)
    assert (status, "nested too deeply" in text) == (422, True)


def test_a_flood_is_turned_away_holds_up_nobody_and_ends_with_its_callers(
    web, processes, staging, monkeypatch
):
    monkeypatch.setattr(service, "_MOST_WAITING", 1)
    staff = web.client("reader")
    service.query_service(web.app).limits = QueryLimits(seconds=600)
    address = httpx2.URL(f"{web.url}/sparql", params={"query": ENDLESS})
    assert web.client().get("/sparql?query=ASK{}").status_code == 200
    until(lambda: not running(processes))
    with contextlib.ExitStack() as callers:
        for _ in range(3):
            caller = callers.enter_context(socket.create_connection((address.host, address.port)))
            caller.sendall(b"GET %s HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n" % address.raw_path)
        until(lambda: len(running(processes)) == 2)
        heavy = running(processes)
        turned_away = httpx2.get(address, trust_env=False)
        assert (turned_away.status_code, turned_away.headers["retry-after"]) == (503, "10")
        assert httpx2.get(f"{web.url}/query", trust_env=False).status_code == 200
        assert staff.get("/sparql?query=ASK{}").status_code == 200
        staging.put("AB/a.txt")
        assert web.archive.ingest(staging).added == 1
        assert running(heavy) == heavy
        assert {os.getpriority(os.PRIO_PROCESS, process.pid) for process in heavy} == {19}
    until(lambda: not running(processes))


def test_while_the_graph_is_behind_the_old_one_is_not_used(web, staging, monkeypatch):
    staging.put("AB/a.txt")
    web.archive.ingest(staging, root=staging)
    web.archive.publish("AB")
    client, anything = web.client(), "/sparql?query=ASK{?s ?p ?o}"
    assert client.get(anything).json()["boolean"] is True
    web.archive.unpublish("AB")
    cache = read_catalogue(web.archive._storage, lambda catalogue: catalogue.cache_folder)
    with FileLock(f"{cache}/public-graph-1/writer.lock"), monkeypatch.context() as patch:
        patch.setattr(untrusted, "_LOADING_SECONDS", 0.3)
        answer = client.get(anything)
        assert (answer.status_code, "brought up to date" in answer.text) == (503, True)
    assert client.get(anything).json()["boolean"] is False
