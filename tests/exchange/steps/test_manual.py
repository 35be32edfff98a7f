import re
import shlex

from tests.support.outside import PROJECT
from tests.support.steps import LIDO


def test_the_examples_on_the_crosswalks_page_run(command, tmp_path):
    page = (PROJECT / "docs/reference/crosswalks.md").read_text("utf-8")

    def blocks(language):
        return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)

    (tmp_path / "objects.xml").write_text(LIDO)
    (tmp_path / "finds.xsl").write_text(*blocks("xml"))
    (tmp_path / "find.xml").write_text('<find id="7"><name>Loom weight</name></find>')
    for example in blocks("sh"):
        command(*shlex.split(example.replace("\\\n", ""))[1:])
    assert "Cratere" in command("search", "cratere").stdout
    assert "Loom weight" in command("search", "loom").stdout
