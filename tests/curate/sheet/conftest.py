import pytest

from tests.conftest import QuickArchive


@pytest.fixture
def archive(tmp_path, staging):
    """Three items in the folder `box`."""
    archive = QuickArchive(tmp_path / "archive")
    for name in "abc":
        staging.put(f"box/{name}.txt")
    staging.put("metadata.csv", "filename,title,subject,Find no,id\nbox/a.txt,Jar,pots,007,x1\n")
    archive.ingest(staging, root=staging)
    return archive


@pytest.fixture(params=["csv", "xlsx"])
def file(request, tmp_path):
    return tmp_path / f"sheet.{request.param}"
