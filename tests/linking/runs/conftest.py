import pytest

from tests.linking.runs.sample_archive import Catalogued


@pytest.fixture
def held(archive, tmp_path):
    return Catalogued(archive, tmp_path)
