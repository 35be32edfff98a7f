import os
import subprocess
import sys

import pytest

from preserve.describe.embedded import EmbeddedMetadata, exiftool
from preserve.describe.embedded.exiftool import LACKING, usable_version
from preserve.describe.tool_errors import ToolError
from preserve.system.child_process import start_program
from tests.describe.embedded.samples import jpeg, read_file
from tests.support.outside import program

POSTSCRIPT = b"%!PS-Adobe-3.0\n%%Title: 1.10\n%%Author: Ada\n%%EndComments\nshowpage\n"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX names and scripts")


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Put a Python script on the PATH in place of ExifTool."""

    def install(code):
        (tmp_path / "exiftool").write_text(f"#!{sys.executable}\nimport os, sys, time\n{code}")
        (tmp_path / "exiftool").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))

    return install


@pytest.mark.parametrize(
    "name",
    ["a.dat", "-ver", "Città.ps"]
    + [pytest.param(name, marks=posix) for name in ("a\n-ver", "a.ps ", "a|", "a*", "caf\udce9")],
)
def test_exiftool_reads_a_format_that_has_no_reader_under_any_name(read, name):
    program("exiftool")
    found = read(POSTSCRIPT, name)
    assert found.fields == {"exiftool:Title": ("1.10",), "exiftool:Author": ("Ada",)}
    assert (found.tool.name, found.problems) == ("ExifTool", ())


def test_exiftool_gives_technical_metadata(tmp_path):
    program("exiftool")
    source = ["-f", "lavfi", "-i", "sine=duration=1:sample_rate=8000", "-metadata", "artist=Ada"]
    subprocess.run([program("ffmpeg"), "-v", "error", *source, tmp_path / "a.flac"], check=True)
    found = read_file(tmp_path / "a.flac")
    t = found.technical
    assert found.fields["exiftool:Artist"] == ("Ada",)
    assert (t.duration, t.sample_rate, t.channels, t.audio_codec) == (1, 8000, 1, "FLAC")


@pytest.mark.parametrize("content", [jpeg(), b"a,b\n1,2\n", bytes(99), b""], ids=range(4))
def test_exiftool_is_not_asked_about_other_files(read, content):
    program("exiftool")
    assert read(content).tool is None


def test_without_exiftool_such_a_format_gives_nothing(read, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert read(POSTSCRIPT) == EmbeddedMetadata(lacking=LACKING)


@posix
def test_an_exiftool_with_known_holes_is_not_used(read, stand_in):
    stand_in("print('12.23\\n{ready}', flush=True); sys.stdin.read()")
    assert read(POSTSCRIPT) == EmbeddedMetadata(lacking=LACKING)


@posix
@pytest.mark.parametrize("code", ["time.sleep(60)", "sys.exit(1)"])
def test_an_exiftool_that_hangs_or_dies_on_a_file_is_a_problem(read, stand_in, monkeypatch, code):
    stand_in(f"print('12.57\\n{{ready}}', flush=True)\nwhile input() != '-json': pass\n{code}")
    assert usable_version() == "12.57"
    monkeypatch.setattr(exiftool, "TIMEOUT", 0.3)
    assert "ExifTool fail" in read(POSTSCRIPT).problems[0]


@posix
def test_an_exiftool_that_cannot_start_is_no_fault_of_the_file(read, stand_in):
    stand_in("sys.exit(2)")
    with pytest.raises(ToolError, match="ExifTool cannot start"):
        read(POSTSCRIPT)


def test_exiftool_ends_when_its_input_closes_as_when_the_caller_is_killed():
    command = [program("exiftool"), "-stay_open", "True", "-@", "-"]
    with start_program(command, stdout=subprocess.PIPE, stderr=None, pass_input=True) as process:
        # This returns only once no process holds the output open.
        assert process.communicate(timeout=60)[0] == b""
