"""Child processes end when they must, and outside programs get names that they can open."""

import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from preserve.describe.embedded import exiftool
from preserve.storage.os_paths import native_path
from preserve.system.child_process import start_program
from preserve.system.process_limits import time_limit
from preserve.system.process_pool import ProcessPool, WorkerDiedError
from preserve.system.programs import run_program

# Its child shares the output, which therefore ends only when both have.
STARTS_A_CHILD = """
import subprocess, sys
child = subprocess.Popen(
    [sys.executable, "-c", "import time; print(flush=True); time.sleep(60); print('survived')"],
    stdout=sys.stdout,
)
child.wait()
"""


def test_a_program_gets_its_arguments_and_gives_its_status(tmp_path):
    argument = 'a "b" 日本 & c\\'
    script = "import sys; sys.stdout.buffer.write(sys.argv[1].encode()); sys.exit(3)"
    result = run_program([sys.executable, "-c", script, argument], str(tmp_path), 60)
    assert (result.status, result.out) == (3, argument)


def test_a_program_and_its_children_end_with_their_caller():
    command = [sys.executable, "-c", STARTS_A_CHILD]
    with start_program(command, stdout=subprocess.PIPE, stderr=None) as process:
        assert process.stdout.readline()
        process.stdin.close()
        assert process.stdout.read() == b""


def overrun(seconds):
    with time_limit(seconds):
        time.sleep(60)


def test_a_worker_that_overruns_costs_one_task():
    with ProcessPool(1) as workers:
        with pytest.raises(WorkerDiedError):
            workers.submit(overrun, 0.1).result()
        assert workers.submit(bytes, b"\r\n\x1a").result() == b"\r\n\x1a"


def test_a_missing_visual_cpp_runtime_is_named(command, archive, tmp_path):
    archive.init()
    (tmp_path / "pyoxigraph.py").write_text(
        'raise ImportError("DLL load failed while importing pyoxigraph: Module not found.")'
    )
    assert "Visual C++" in command("query", "ASK {}", status=1).stderr
    assert "Visual C++" in command("doctor", status=1).stdout


@pytest.mark.parametrize("path", ["Žluť 日本.mxf", "a long name/" * 25 + "film.mxf", "film.mxf "])
def test_exiftool_is_given_a_name_that_it_can_open(tmp_path, path):
    file = Path(native_path(str(tmp_path), path))
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(b"film")

    def ask(*arguments):
        given = os.fsdecode(arguments[-1])
        assert "?" not in given and given == given.strip()
        return Path(given).read_bytes()

    assert exiftool._ask(SimpleNamespace(ask=ask), str(file)) == b"film"
