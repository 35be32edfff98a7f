import os
import re
from typing import get_args

from rdflib import PROV, RDF, Graph

from preserve.api.provenance import ProvenanceFormat
from preserve.cli.provenance import FORMATS
from tests.support.outside import PROJECT
from tests.support.trees import bags_in, flip_a_bit


def test_the_command_offers_every_format():
    assert get_args(ProvenanceFormat) == FORMATS


def test_turtle_goes_to_standard_output_without_loading_rdflib(archive, staging, command):
    staging.put("a/é.txt")
    archive.ingest(staging, root=staging)
    done = command("provenance", "a/é.txt", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert (None, RDF.type, PROV.Activity) in Graph().parse(data=done.stdout, format="turtle")
    assert "pyoxigraph" in done.stderr and "rdflib" not in done.stderr


def test_a_picture_goes_to_a_file(archive, staging, command, tmp_path):
    staging.put("a/one.txt")
    archive.ingest(staging, root=staging)
    assert command("provenance", "--format", "svg", "--to", "a.svg").stdout == ""
    assert "one.txt" in (tmp_path / "a.svg").read_text("utf-8")


def test_an_export_that_damage_left_incomplete_fails(archive, staging, command):
    staging.put("a/one.txt")
    archive.ingest(staging, root=staging)
    flip_a_bit(bags_in(archive)[-1] / "data/provenance.trig")
    assert "provenance is left out" in command("provenance", status=1).stderr


def test_the_manuals_examples_run(archive, command, tmp_path, monkeypatch, capsys):
    page = (PROJECT / "docs/reference/provenance-exports.md").read_text("utf-8")
    archive.ingest(PROJECT / "ingest_staging")
    for line in re.findall(r"^\$ preserve (.*)", page, re.MULTILINE):
        command(*line.split())
        assert (tmp_path / line.split()[-1]).stat().st_size
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out == "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif\n"
