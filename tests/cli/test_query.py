import csv
import io
import json
import re
import shlex
import subprocess
import sys

import pytest
import rdflib

from preserve.graph.query.syntax import QUERY_PREFIXES
from tests.support.outside import PROJECT
from tests.support.trees import bags_in, flip_a_bit

PAGE = "".join(
    (PROJECT / "docs" / name).read_text("utf-8")
    for name in ("guides/queries.md", "reference/graph.md")
)
TITLES = "{ ?item dc:title ?title }"


@pytest.fixture(autouse=True)
def _filled(archive, staging):
    staging.put("site/a.txt")
    archive.ingest(staging, root=staging)
    archive.edit("site/a.txt", set={"title": '=SUM(1;2), "é"'}, agent="Ann")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_json_is_the_sparql_results_format_with_either_spelling_of_a_parameter(command):
    done = command("query", "last-changed", "item=site/a.txt", "--param", "term=title", "--json")
    (row,) = rdflib.query.Result.parse(io.BytesIO(done.stdout.encode()), format="json")
    assert str(row.agent) == "Ann"


def test_csv_cells_stay_text_in_a_spreadsheet(command, tmp_path):
    (tmp_path / "titles.rq").write_text(f"SELECT ?title {TITLES}", "utf-8-sig")
    done = command("query", "titles.rq", "--format", "csv")
    assert list(csv.reader(io.StringIO(done.stdout))) == [["title"], ['\'=SUM(1;2), "é"']]


def test_a_table_shortens_iris_and_cannot_steer_the_terminal(command):
    done = command("query", "SELECT ?a ?b { BIND (dc:title AS ?a) }", "b=\x1b[2J", status=0)
    assert done.stdout.split() == ["a", "b", "dcterms:title", "\\x1b[2J"]


def test_triples_come_as_turtle_or_as_rows_and_rows_never_as_turtle(command):
    turtle = command("query", f"CONSTRUCT WHERE {TITLES}").stdout
    (title,) = rdflib.Graph().parse(data=turtle, format="turtle").objects()
    as_json = json.loads(command("query", f"CONSTRUCT WHERE {TITLES}", "--json").stdout)
    assert as_json["results"]["bindings"][0]["object"] == {"type": "literal", "value": str(title)}
    assert "Only CONSTRUCT" in command("query", "ASK {}", "--format", "turtle", status=2).stderr


def test_an_update_is_a_wrong_call(command):
    assert "read-only" in command("query", "DELETE WHERE { ?s ?p ?o }", status=2).stderr


def test_damage_is_named_after_the_answer(command, archive):
    file = bags_in(archive)[0] / "data/provenance.trig"
    file.chmod(0o644)
    flip_a_bit(file)
    done = command("query", "ASK { [] preserve:path 'site/a.txt' }", status=1)
    assert done.stdout == "true\n"
    assert file.parts[-3] in done.stderr


def test_a_named_query_does_not_import_rdflib(tmp_path):
    arguments = ["-X", "importtime", "-m", "preserve", "query", "lineage", "item=site/a.txt"]
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert "ingestion" in done.stdout
    assert "rdflib" not in done.stderr


def test_the_pages_commands_run(command):
    for line in "".join(blocks("sh")).splitlines():
        assert len(command(*shlex.split(line)[1:]).stdout.splitlines()) > 1, line


def test_the_pages_queries_and_python_run(archive, tmp_path, monkeypatch, capsys):
    answers = [sorted(archive.query(text)) for text in blocks("sparql")]
    assert all(answers)
    assert answers[-2] == answers[-1]
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("python")), {})
    assert 'preserve:path "site/a.txt"' in capsys.readouterr().out


def test_the_page_and_the_list_name_every_query_parameter_and_prefix(command):
    for named in command("query", "--list", "--json").objects():
        listed = re.search(rf"^\| `{named['name']}` \|(.*?)\|", PAGE, re.MULTILINE)[1]
        assert re.findall(r"\w+", listed) == [
            parameter["name"] for parameter in named["parameters"]
        ]
    assert [name for name in QUERY_PREFIXES if f"`{name}`" not in PAGE] == []
