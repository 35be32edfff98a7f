"""Only `preserve/index` knows the catalogue's tables and its connection."""

import ast
import re
from pathlib import Path

import pytest

import preserve

SOURCE = Path(preserve.__file__).parent
SCHEMA = (SOURCE / "index" / "schema.sql").read_text("utf-8")
TABLES = "|".join(re.findall(r"CREATE (?:VIRTUAL )?TABLE (\w+)", SCHEMA))
NAMES_A_TABLE = re.compile(rf"\b(FROM|JOIN|INTO|UPDATE) (past_\w*|({TABLES})\b)")
TAKES_SQL = re.compile(r"column|(items|records|packages)_where")
IS_A_CATALOGUE = re.compile(r"(catalogue|lookups|past)$")
SQL_FRAGMENTS = {"within", "IN_LIST", "NOT_RETRACTED", "HAS_AVAILABLE"}
# The SQLite files of link datasets have tables of their own, some with the same names.
OWN_DATABASES = SOURCE / "linking" / "datasets"


def is_catalogue_sql(node):
    match node:
        case ast.Constant(str() as text):
            return NAMES_A_TABLE.search(text)
        case ast.Call(ast.Attribute(attr=method)):
            return TAKES_SQL.fullmatch(method)
        case ast.Attribute(owner, "database"):
            return IS_A_CATALOGUE.search(ast.unparse(owner))
        case ast.ImportFrom("preserve.index.lookups", names):
            return any(alias.name in SQL_FRAGMENTS for alias in names)
    return False


def lines_with_catalogue_sql(source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if is_catalogue_sql(node)]


def test_no_catalogue_sql_lies_outside_the_index():
    found = [
        f"{file.relative_to(SOURCE)}:{line}"
        for file in sorted(SOURCE.rglob("*.py"))
        if not file.is_relative_to(SOURCE / "index") and not file.is_relative_to(OWN_DATABASES)
        for line in lines_with_catalogue_sql(file.read_text("utf-8"))
    ]
    assert found == [], "Give the query a name in preserve/index, and call that."


@pytest.mark.parametrize(
    "source",
    [
        'query = "SELECT id FROM items"',
        'query = f"SELECT id FROM past_{table}"',
        "here.column(query)",
        'here.items_where("path = ?", path)',
        "job.catalogue.database.rollback()",
        "from preserve.index.lookups import Lookups, within",
    ],
)
def test_each_way_of_reaching_the_tables_is_noticed(source):
    assert lines_with_catalogue_sql(source)
