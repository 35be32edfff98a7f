import pytest

from tests.linking.runs.catalogued import Catalogued


@pytest.fixture
def held(archive, tmp_path):
    return Catalogued(archive, tmp_path)
