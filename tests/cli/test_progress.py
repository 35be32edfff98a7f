import queue
import sys

import pytest

from preserve.cli.progress import ProgressBar
from preserve.model.results import Progress


def test_a_stage_that_says_no_more_is_shown_late_unless_it_has_ended(monkeypatch):
    shown = queue.Queue()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(ProgressBar, "_show", lambda _, progress: shown.put(progress.stage))
    monkeypatch.setattr("preserve.cli.progress._QUIET_SECONDS", 1)
    with ProgressBar() as bar:
        bar(Progress("Quick", 0))
    with ProgressBar() as bar:
        bar(Progress("Slow", 0))
        assert shown.get(timeout=60) == "Slow"
    with pytest.raises(queue.Empty):
        shown.get_nowait()
