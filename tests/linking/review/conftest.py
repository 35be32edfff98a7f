import pytest

from tests.linking.review.asked import propose


@pytest.fixture
def asked(archive, staging):
    propose(archive, staging)
    return archive
