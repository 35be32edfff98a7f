import pytest

from tests.support.oai_client import HeldClock
from tests.support.website import Website


@pytest.fixture
def web(archive):
    with Website(archive) as website:
        yield website


@pytest.fixture
def held_clock(monkeypatch):
    return HeldClock(monkeypatch)


@pytest.fixture
def stock(archive, staging):
    """Ingests and publishes a file at each path, and gives their ids."""

    def put(*paths):
        for path in paths:
            staging.put(path)
        archive.ingest(staging, root=staging)
        for top in {path.partition("/")[0] for path in paths}:
            archive.publish(top)
        return [archive.show(path).id for path in paths]

    return put
