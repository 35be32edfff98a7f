"""The catalogue's checkpoint in iRODS."""

from tests.conftest import QuickArchive
from tests.index.test_checkpoint import assert_keeps_a_checkpoint


def test_a_checkpoint_is_written_loaded_and_purged(scratch, staging, monkeypatch):
    assert_keeps_a_checkpoint(QuickArchive(f"{scratch.address}/archive"), staging, monkeypatch)
