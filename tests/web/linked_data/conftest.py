import pytest

from tests.conftest import QuickArchive
from tests.support.trees import Tree
from tests.support.website import Website
from tests.web.linked_data.published import ROOT, publish


@pytest.fixture(scope="session")
def _published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRESERVE_CACHE", str(folder / "cache"))
        patch.setenv("PRESERVE_CONFIG", str(folder / "config"))
        archive = QuickArchive(folder / "archive")
        held = publish(archive, Tree(folder / "staging"))
        website = Website(archive, url=ROOT)
        website.app  # noqa: B018 (made now, in this configuration)
    with website:
        yield folder, website, held


@pytest.fixture
def site(_published, monkeypatch):
    """One site under a sub-path, for all the tests that change nothing."""
    monkeypatch.setenv("PRESERVE_CACHE", str(_published[0] / "cache"))
    monkeypatch.setenv("PRESERVE_CONFIG", str(_published[0] / "config"))
    return _published[1]


@pytest.fixture
def client(site):
    return site.client()


@pytest.fixture
def known(_published):
    """The ids in that site's archive."""
    return _published[2]
