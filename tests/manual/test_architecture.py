"""The architecture page is true of the code."""

import ast
import graphlib
import re
import tomllib
from collections import Counter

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


def test_no_two_classes_share_a_name_and_no_literal_is_unpacked():
    files = (PROJECT / "preserve").rglob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_bytes()))]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []
    unpacked = (node.value for node in nodes if isinstance(node, ast.Starred))
    assert [ast.unparse(node) for node in unpacked if isinstance(node, ast.Tuple | ast.List)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("preserve", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)
