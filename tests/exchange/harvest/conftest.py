import pytest

from preserve.api.base import read_catalogue
from preserve.exchange.harvest import oai_client
from preserve.index.harvests import HarvestLookups
from preserve.model.harvest_results import COUNTS
from tests.support.oai_repository import Repository, response


@pytest.fixture
def museum(monkeypatch):
    monkeypatch.setattr(oai_client, "_PAUSES", (0, 0))
    with Repository() as repository:
        yield repository


@pytest.fixture
def kept(archive):
    """The archive's harvested records, deleted ones too, by their identifiers."""

    def read(source=None, of=archive):
        records = read_catalogue(
            of._storage, lambda catalogue: list(HarvestLookups(catalogue).records_where("1"))
        )
        return {record.identifier: record for record in records if source in (None, record.source)}

    return read


@pytest.fixture
def counts():
    return lambda result: {name: n for name in COUNTS if (n := getattr(result, name))}


@pytest.fixture
def take(archive, tmp_path):
    """Imports records, or the bytes of a file."""

    def take(*records, **options):
        content = records[0] if isinstance(records[0], bytes) else response(*records).encode()
        (file := tmp_path / "records.xml").write_bytes(content)
        return archive.harvest_import(file, **options)

    return take
