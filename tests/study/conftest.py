import itertools

import pytest

from tests.study import mariadb
from tests.study.project import Project
from tests.study.researcher import Ark
from tests.support.outside import program


@pytest.fixture(scope="session")
def server():
    program(mariadb.server_program())
    program("mariadb-install-db")
    with mariadb.running() as started:
        yield started


@pytest.fixture(params=["sqlite", pytest.param("mariadb", marks=pytest.mark.slow)])
def new_ark(request, tmp_path):
    """Makes empty databases of one engine."""
    server = request.getfixturevalue("server") if request.param == "mariadb" else None
    made, numbers = [], itertools.count()

    def make():
        made.append(Ark(tmp_path / f"study-{next(numbers)}.db", server))
        return made[-1]

    yield make
    for ark in made:
        ark.drop()


@pytest.fixture
def ark(new_ark):
    return new_ark()


@pytest.fixture
def project(archive, staging, ark):
    return Project(archive, staging, ark)
