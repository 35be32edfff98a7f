import subprocess
import sys

COMMAND = """
import atexit, gc
from preserve.cli import main

def abandoned():
    try:
        yield
    finally:
        print("cleared up")

gc.disable()
cycle = [abandoned()]
next(cycle[0])
cycle.append(cycle)
del cycle
atexit.register(lambda: print("left to walk:", len(gc.get_objects())))
main()
"""


def test_a_command_clears_up_at_exit_without_taking_every_module_apart():
    command = [sys.executable, "-c", COMMAND, "--version"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    _, cleared, left = said.splitlines()
    assert cleared == "cleared up"
    assert int(left.removeprefix("left to walk:")) < 100
