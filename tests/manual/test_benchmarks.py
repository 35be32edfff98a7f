"""The table of features stays complete, and every benchmark still starts."""

import inspect
import itertools
import re
import subprocess
import sys

import click
import pytest
from fastapi.routing import iter_route_contexts

from benchmarks.__main__ import MODULE_OF, load, parser_of
from benchmarks.features import choose, read_cases, row
from preserve import Archive
from preserve.cli import commands
from tests.support.outside import PROJECT
from tests.support.website import Website


def requests(*interfaces):
    """Those of the cases, and those that have a reason for having none."""
    for case in read_cases():
        if case.interface in interfaces:
            yield from case.request.split(" | ") if case.job == "none" else [case.request]


def command_names(group):
    for name, command in group.commands.items():
        inner = command_names(command) if isinstance(command, click.Group) else [""]
        yield from (f"{name} {rest}".strip() for rest in inner)


def test_every_command_has_a_case():
    asked = {" ".join(text.split()[:words]) for text in requests("cli") for words in (1, 2)}
    assert set(command_names(commands)) - asked == set()


def test_every_method_has_a_case():
    methods = {name for name, _ in inspect.getmembers(Archive, inspect.isfunction)}
    asked = set(re.findall(r"\.(\w+)\(", " ".join(requests("python"))))
    assert {name for name in methods - asked if name[0] != "_"} == set()


def test_every_route_has_a_case(archive):
    with Website(archive) as web:
        routes = [
            (method, route.path_format, route.path_regex)
            for route in iter_route_contexts(web.app.routes)
            for method in route.methods - {"HEAD"}
        ]
    reached = set()
    for request in requests("visitor", "curator", "admin", "api", "oai", "linked", "iiif"):
        method, address = re.match(r"(\w+) ([^? ]+)", request).groups()
        address = re.sub(r"\$\w+", "1", re.sub(r"\$(\w+_id|group)", "ark:99999/x", address))
        matching = (route[:2] for route in routes if route[0] == method and route[2].match(address))
        reached.update(itertools.islice(matching, 1))
    assert {route[:2] for route in routes} - reached == set()


def test_a_chosen_case_brings_what_it_needs_and_no_more():
    chosen = choose(read_cases(), only="group remove|group list", skip="list")
    assert [" ".join(case.request.split()[:2]) for case in chosen[2:]] == [
        "group create",
        "group remove",
    ]


def test_a_case_is_as_bad_as_its_growth_or_its_silence():
    def worst(seconds, job, silence=0):
        small = {"seconds": 0.2, "cpu": 0.2, "silence": 0, "peak": 1, "job": 1}
        large = small | {"seconds": seconds, "cpu": seconds, "silence": silence, "job": job}
        return row("", {"100": small, "10000": large}, ["100", "10000"])[0]

    assert [worst(20, 1), worst(20, 100), worst(20, 100, silence=10)] == [100, 1, 5]


@pytest.mark.slow
def test_every_benchmark_has_its_help():
    for name in MODULE_OF:
        assert load(name).__doc__[:20] in parser_of(load(name)).format_help()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_table_is_printed_for_each_kind_of_interface(tmp_path):
    chosen = r"\] (naan|archive.naan\(\)|POST /restore .*)$"
    command = [sys.executable, "-m", "benchmarks", "features", "--sizes", "40", "--work", tmp_path]
    done = subprocess.run([*command, "--only", chosen], cwd=PROJECT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(re.findall(r"(?m)^ +\d.*(naan|/restore)", done.stdout)) == 3
