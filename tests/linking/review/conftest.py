import pytest

from tests.linking.review.sample_questions import propose


@pytest.fixture
def asked(archive, staging):
    propose(archive, staging)
    return archive
