"""Child processes end when they must."""

import subprocess
import sys
import time

import pytest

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
