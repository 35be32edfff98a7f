"""What `publish` asks of someone at a terminal."""

import re
import shlex

import pytest
from click.testing import CliRunner

from preserve.cli import publish as publish_module
from preserve.cli import runner
from tests.support.outside import PROJECT

GPX, NOTE = "PZ/walk.gpx", "PZ/note.txt"


@pytest.fixture
def publish(archive, staging, monkeypatch):
    staging.put(GPX), staging.put(NOTE)
    archive.ingest(staging, root=staging)
    archive.edit(NOTE, set={"accessRights": "Ask the family"})
    monkeypatch.setenv("PRESERVE_ARCHIVE", archive.location)
    for module in (runner, publish_module):
        monkeypatch.setattr(module, "can_ask", lambda: True)
    return lambda answers: (
        CliRunner().invoke(publish_module.publish, ["PZ", "--original"], answers).output
    )


@pytest.mark.parametrize(
    ("answers", "offered"),
    [("n\n", None), ("y\nn\nn\n", None), ("y\nn\ny\n", [NOTE]), ("y\ny\ny\n", [NOTE, GPX])],
)
def test_it_asks_about_access_rights_then_positions_then_all_that_will_show(
    archive, publish, answers, offered
):
    said = publish(answers)
    assert "Ask the family" in said
    assert ("The public will see 2 items" in said) == (answers != "n\n")
    public = [item for item in archive.ls() if item.public]
    assert ([item.path for item in public if item.published.original] or None) == offered
    assert len(public) == (2 if offered else 0)


def test_the_examples_publish_restrict_and_lift_in_order(command):
    command("ingest", PROJECT / "ingest_staging")
    page = (PROJECT / "docs/guides/publishing.md").read_text("utf-8")
    lines = re.findall(r"^preserve (.*)", page, re.MULTILINE)
    assert {line.split()[0] for line in lines} == {"publish", "unpublish", "restrict"}
    for line in lines:
        (result,) = command(*shlex.split(line), "--json").objects()
        assert result["changed"], line
