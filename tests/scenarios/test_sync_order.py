import pytest

from benchmarks import crashes
from tests.support.outside import program
from tests.support.trees import picture

pytestmark = pytest.mark.slow


def test_no_command_relies_on_what_a_power_cut_could_lose(staging, tmp_path):
    program("strace")
    staging.put("PZ/study/x/a.tif", picture())
    staging.put("PZ/study/x/b.txt")
    for name, entries, violations, without_syncs in crashes.check_syncs(staging.root, tmp_path):
        assert violations == [], name
        assert entries > 0 and without_syncs > 0, name


def test_a_call_that_strace_broke_in_two_still_counts():
    write = '7 write(3</a/data/x>, ""..., 1 <unfinished ...>\n7 <... write resumed>) = 1\n'
    sync = "7 fsync(3</a/data/x> <unfinished ...>\n)     = 0\n"
    for trace, expected in ((write, 1), (write + sync, 0)):
        assert len(list(crashes.Disk("/a").violations(crashes.calls_in(trace)))) == expected
