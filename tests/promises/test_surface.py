"""A program written against a release keeps working."""

import pytest

import preserve
from preserve import cli
from preserve.web import app
from tools.public_surface import promised, surface


@pytest.fixture
def archive(archive):
    archive.init()
    return archive


def test_nothing_public_has_gone_and_all_that_is_new_is_listed(archive):
    now = surface(archive)
    assert sorted(promised() - now) == [], "programs rely on these"
    assert sorted(now - promised()) == [], "python -m tools.public_surface"


def test_a_lost_method_flag_or_route_would_show(archive, monkeypatch):
    ingest = cli.commands.commands["ingest"]
    monkeypatch.delattr(preserve.Archive, "gaps")
    monkeypatch.setattr(ingest, "params", [one for one in ingest.params if one.name != "rehash"])
    monkeypatch.setattr(app, "PARTS", [part for part in app.PARTS if part is not app.oai])
    lost = {
        ("method Archive.gaps", "()"),
        ("command preserve ingest", "--rehash"),
        ("route /oai", "POST"),
    }
    assert promised() - surface(archive) >= lost
