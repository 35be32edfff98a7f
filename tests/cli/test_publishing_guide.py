"""The examples in the guide to publishing and restricting run."""

import re
import shlex

from tests.outside import PROJECT


def test_the_examples_publish_restrict_and_lift_in_order(command):
    command("ingest", PROJECT / "ingest_staging")
    page = (PROJECT / "docs/guides/publishing.md").read_text("utf-8")
    lines = re.findall(r"^preserve (.*)", page, re.MULTILINE)
    assert {line.split()[0] for line in lines} == {"publish", "unpublish", "restrict"}
    for line in lines:
        (result,) = command(*shlex.split(line), "--json").objects()
        assert result["changed"], line
