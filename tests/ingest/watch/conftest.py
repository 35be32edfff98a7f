import pytest

from tests.ingest.watch.running import Watches


@pytest.fixture
def watches():
    with Watches() as started:
        yield started
