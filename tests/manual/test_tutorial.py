"""The tutorial's commands are run as they stand, and print what the page says that they do."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from xml.etree import ElementTree

import pytest

from preserve import Archive
from tests.support.outside import PROJECT, program
from tests.support.trees import files_of

pytestmark = pytest.mark.slow

PAGE = (PROJECT / "docs/start/tutorial.md").read_text("utf-8")
STEPS = re.findall(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", PAGE, re.DOTALL)
ADDRESS = "http://127.0.0.1:8000"
OAI = "{http://www.openarchives.org/OAI/2.0/}"


@contextmanager
def server():
    """Gives what `serve` prints on starting. The port is a free one, since 8000 may be taken."""
    command = [sys.executable, "-m", "preserve", "serve", "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    ) as process:
        try:
            printed = ""
            while "/sign-in/" not in printed:
                line = process.stdout.readline()
                assert line, printed
                printed += line
            yield printed
        finally:
            process.terminate()


def shell(line):
    done = subprocess.run(
        [program("sh"), "-c", f'preserve() {{ "{sys.executable}" -m preserve "$@"; }}\n{line}'],
        env=os.environ | {"no_proxy": "127.0.0.1", "LC_MESSAGES": "C"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == int(line.partition("# exit status ")[2] or 0), (
        f"{line}\n{done.stdout}"
    )
    return done.stdout


def assert_shown(shown, printed):
    """Each line of the page is a whole line of the output, in order. `…` stands for anything."""
    rest = iter(printed.splitlines())
    for line in shown.splitlines():
        if line != "…":
            pattern = ".*".join(map(re.escape, line.split("…")))
            assert any(re.fullmatch(pattern, one) for one in rest), f"{line}\nis not in\n{printed}"


def test_no_block_of_the_page_is_passed_over():
    assert sum(2 if shown else 1 for _, shown in STEPS) * 2 == PAGE.count("```")


def test_the_tutorial_ends_with_a_published_and_replicated_collection(tmp_path, monkeypatch):
    program("curl")
    shutil.copytree(PROJECT / "ingest_staging", tmp_path / "clone/ingest_staging")
    monkeypatch.chdir(tmp_path / "clone")
    address = None
    with ExitStack() as running:
        for commands, shown in STEPS:
            printed = []
            for line in commands.splitlines():
                if line.startswith("cd "):
                    monkeypatch.chdir(line.removeprefix("cd "))
                elif line == "preserve serve":
                    greeting = running.enter_context(server())
                    address = re.search(r"http://127\.0\.0\.1:\d+", greeting)[0]
                    printed.append(greeting.replace(address, ADDRESS))
                else:
                    assert address or ADDRESS not in line
                    printed.append(shell(line.replace(ADDRESS, address or "")))
            assert_shown(shown, "\n".join(printed))
        harvest = shell(f"curl -s '{address}/oai?verb=ListIdentifiers&metadataPrefix=oai_dc'")

    archive, replica = Archive("archive"), Archive("usb/archive")
    public = [item for path in ("PZ/field", "PZ/publication") for item in archive.ls(path)]
    harvested = [one.text for one in ElementTree.fromstring(harvest).iter(f"{OAI}identifier")]
    assert len(public) == 6
    assert sorted(one.split(":", 2)[2] for one in harvested) == sorted(item.id for item in public)

    for copy in (archive, replica):
        audit = copy.audit()
        assert audit.files > 16 and not audit.faults
        assert copy.show("PZ/field/site/bw/IMG_0042.JPG").metadata["title"] == ["North wall"]

    Path("dig/PZ/Thumbs.db").unlink()
    Path("dig/CV/study/plans/site_plan_copy.pdf").unlink()
    assert files_of(Path("copy")) == files_of(Path("dig"))
