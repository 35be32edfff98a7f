import tempfile

import pytest

from preserve.describe.identify import sample


@pytest.fixture
def everything_is_large(monkeypatch):
    for limit in ("TINY", "SMALL", "MEDIUM"):
        monkeypatch.setattr(sample, limit, 0)


@pytest.fixture
def scratch(tmp_path_factory, monkeypatch):
    """The folder in which temporary files are made."""
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
