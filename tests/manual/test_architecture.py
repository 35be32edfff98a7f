"""The architecture page is true of the code."""

import graphlib
import re
import tomllib

import grimp

from tests.support.outside import PROJECT

PAGE = (PROJECT / "docs/development/architecture.md").read_text("utf-8")


def test_every_path_that_it_names_exists():
    named = set(re.findall(r"`(\w+/[\w/.]*)`", PAGE))
    roots = (PROJECT, PROJECT / "preserve", PROJECT / "tests")
    assert len(named) > 40
    assert [path for path in named if not any((root / path).exists() for root in roots)] == []


def test_its_layers_are_the_ones_that_are_checked():
    table = PAGE.partition("## Layers")[2].partition("\n## ")[0]
    rows = [re.findall(r"\w+", cell) for cell in re.findall(r"(?m)^\| (`[^|]*)", table)]
    settings = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    assert rows == [layer.split(" | ") for layer in layers]


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("preserve", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)
