import pytest

from tests.support.replicas import A, B, C, with_replica


@pytest.fixture
def archive(archive, staging):
    """Entry 3 holds A, entry 4 holds B and C, and entry 5 is an edit."""
    for path in (A, B, C):
        staging.put(path)
    archive.ingest(staging)
    archive.edit(B, set={"title": "Edited"})
    return archive


@pytest.fixture
def replica(archive):
    return with_replica(archive)
