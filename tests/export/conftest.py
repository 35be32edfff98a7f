import shutil

import pytest

from tests.conftest import QuickArchive
from tests.export.sample_collection import live_in
from tests.support.trees import Tree, disown_original


@pytest.fixture(scope="session")
def _lived_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("story")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRESERVE_CACHE", str(folder / "cache"))
        patch.setenv("PRESERVE_CONFIG", str(folder / "config"))
        live_in(QuickArchive(folder / "archive"), Tree(folder / "staging"))
    return folder


@pytest.fixture
def sender(_lived_in, archive):
    """The `archive` fixture, with a past."""
    shutil.copytree(_lived_in / "archive", archive.location)
    disown_original(archive)
    return archive


@pytest.fixture
def senders_staging(_lived_in):
    return _lived_in / "staging"


@pytest.fixture
def recipient(tmp_path):
    return QuickArchive(tmp_path / "recipient")


@pytest.fixture
def send(sender, tmp_path):
    """Exports to a new folder, and gives that."""

    def export(path="PZ", archive=sender, **options):
        to = tmp_path / f"export-{len(list(tmp_path.glob('export-*')))}"
        assert archive.export(path, to=to, **options).ok
        return to

    return export
