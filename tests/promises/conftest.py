import pytest


@pytest.fixture(autouse=True)
def _frozen_archives_grow_older(any_time_may_pass):
    pass
