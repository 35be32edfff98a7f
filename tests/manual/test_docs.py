"""The manual is true: its examples run, and it names all that is public."""

import inspect
import re
import shlex
import shutil
from typing import get_args

import msgspec
import pytest

import preserve
from preserve.model.changes import Header, Record
from preserve.model.files import Format, Technical
from preserve.model.values import Value
from tests.support.outside import PROJECT
from tools import command_reference

PAGES = [*PROJECT.glob("*.md"), PROJECT / "ontologies/README.md", *PROJECT.glob("docs/**/*.md")]


def page(name):
    return (PROJECT / "docs" / name).read_text("utf-8")


def test_the_command_reference_is_current():
    assert page("reference/commands.md") == command_reference.page(), (
        "python -m tools.command_reference"
    )


def prose(file):
    return re.sub(r"^ *```.*?^ *```", "", file.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def links(file):
    """Yields the file and the anchor of each link within the repository."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(file)):
        yield (file.parent / path).resolve() if path else file, anchor


def anchors(file):
    """The anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(file), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("file", PAGES, ids=lambda file: file.relative_to(PROJECT).as_posix())
def test_links_lead_to_a_file_and_a_heading_in_it(file):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(file)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    index = PROJECT / "docs/index.md"
    listed = {target for target, _ in links(index)}
    assert set(PAGES) - listed - {index, *PROJECT.glob("*.md")} == set()


def test_the_readme_s_first_commands_find_an_item_and_give_the_sample_back(command, tmp_path):
    shutil.copytree(PROJECT / "ingest_staging", tmp_path / "ingest_staging")
    lines = re.findall(r"^preserve (?!serve|is )(.*)", page("../README.md"), re.MULTILINE)
    printed = "".join(command(*shlex.split(line, comments=True)).stdout for line in lines)
    assert "PZ77_725T_b38_p47_f18_M.tif" in printed and "Restored and verified 14 files" in printed


def test_the_api_page_names_every_export_and_every_argument():
    text = page("reference/api.md")
    assert [name for name in preserve.__all__ if f"`{name}" not in text] == []
    for name, method in inspect.getmembers(preserve.Archive, inspect.isfunction):
        if not name.startswith("_"):
            listed = re.search(rf"\| `{name}\((.*?)\)`", text)
            assert listed, name
            assert re.findall(r"\w+", listed[1]) == list(inspect.signature(method).parameters)[1:]


def test_the_api_examples_run(tmp_path, monkeypatch, capsys):
    shutil.copytree(PROJECT / "ingest_staging", tmp_path / "ingest_staging")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page("reference/api.md"), re.DOTALL)), {})
    assert "fmt/353 ['1977']" in capsys.readouterr().out


def test_the_curating_examples_run_in_order(command, tmp_path):
    shutil.copytree(PROJECT / "ingest_staging", tmp_path / "ingest_staging")
    command("ingest", "ingest_staging")
    lines = re.findall(r"^preserve (.*)", page("guides/curating.md"), re.MULTILINE)
    printed = "".join(command(*shlex.split(line)).stdout for line in lines)
    for words in ("-> North wall | Muro nord @it", "Would change", "preserve undo 6"):
        assert words in printed
    assert (tmp_path / "then/PZ/field/site/bw/IMG_0042.JPG").exists()


def test_the_schema_examples_run(command, tmp_path):
    command("ingest", PROJECT / "ingest_staging")
    section = page("guides/dictionary.md").split("## Demands on values")[1]
    settings = "".join(re.findall(r"```toml\n(.*?)```", section, re.DOTALL))
    (tmp_path / "new.toml").write_text(command("schema", "show").stdout + "\n" + settings)
    lines = re.findall(r"^preserve (schema [^>#\n]*)(?:#|$)", section, re.MULTILINE)
    printed = [command(*shlex.split(line)).stdout for line in lines]
    assert "vocabulary  deprecated" in printed[0] and "type: bw -> monochrome" in printed[1]
    assert "version 2" in printed[-1]


@pytest.mark.parametrize("kind", [Header, *get_args(Record), Value, Format, Technical])
def test_the_format_specification_names_every_stored_key(kind):
    text = page("reference/format.md")
    tag = kind.__struct_config__.tag
    where = re.search(rf"^\| `{tag}` \|.*", text, re.MULTILINE)[0] if tag else text
    assert [f.name for f in msgspec.structs.fields(kind) if f"`{f.name}`" not in where] == []


@pytest.mark.parametrize(
    "heading", ["The built-in convention", "Another convention", "Folders of any depth"]
)
def test_each_convention_gives_the_values_that_its_table_shows(archive, staging, heading):
    section = page("guides/dictionary.md").split(f"## {heading}")[1].split("\n## ")[0]
    staging.put("dictionary.toml", re.search(r"```toml\n(.*?)```", section, re.DOTALL)[1])
    rows = dict(re.findall(r"^\| `(.*?)` \| (.*) \|$", section, re.MULTILINE))
    assert len(rows) >= 3
    for path in rows:
        staging.put(path)
    archive.ingest(staging)
    for path, shown in rows.items():
        item = archive.show(path)
        found = {f"`{term}` {', '.join(texts)}" for term, texts in item.metadata.items()}
        assert found | ({"nonconforming"} if item.nonconforming else set()) == set(
            shown.split(" · ")
        )
