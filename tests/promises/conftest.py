from datetime import timedelta

import pytest


@pytest.fixture(autouse=True)
def _any_time_may_have_passed(monkeypatch):
    """The frozen archives grow older, and nobody is here to confirm the date."""
    monkeypatch.setattr("preserve.index.leaps._LEAP", timedelta.max)
