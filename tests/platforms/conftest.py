"""Tests of what differs between systems. `.ci/windows` also runs them on Windows' Python."""

import pytest

from tests.conftest import use_folders_in


@pytest.fixture(autouse=True)
def _awkward_home(_own_settings, tmp_path, monkeypatch):
    use_folders_in(tmp_path / "Zoë Dvořák 王", monkeypatch)
