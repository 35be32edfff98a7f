"""The public graph holds the public projection, and nothing else, after every kind of change."""

import os
import random
import shutil

import pytest

from preserve import PreserveError
from preserve.api.base import ignore, read_catalogue
from preserve.index.graph import public_graph
from preserve.index.graph.cache import open_graph
from preserve.index.graph.public_graph import PublicGraph
from preserve.package.namespaces import PRESERVE
from tests.support.replicas import holders_of
from tests.support.trees import picture, xmp

A, B, C = "AB/x/a.txt", "AB/y/b.tif", "PZ/z/c.txt"
TODAY = "2030-06-15"


def statements(archive, day=TODAY):
    def read(catalogue):
        with open_graph(catalogue, PublicGraph(day), ignore) as snapshot:
            return set(snapshot.store)

    return read_catalogue(archive._storage, read)


def rebuilt(archive, day=TODAY):
    """From nothing, in a cache of its own."""
    cache = os.environ["PRESERVE_CACHE"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRESERVE_CACHE", f"{cache}-fresh")
        found = statements(archive, day)
    shutil.rmtree(f"{cache}-fresh")
    return found


def paths(archive, day=TODAY):
    found = statements(archive, day)
    assert found == rebuilt(archive, day)
    return {quad.object.value for quad in found if quad.predicate.value == PRESERVE + "path"}


def text(archive):
    return "\n".join(map(str, statements(archive)))


@pytest.fixture
def held(archive, staging):
    staging.put(A)
    staging.put(B, picture())
    staging.put(C)
    archive.ingest(staging, root=staging, agent="Dr Keeper")
    assert statements(archive) == set()
    return archive


def test_it_has_no_people_earlier_values_or_staging_folders(held, staging):
    held.edit(A, set={"title": "First thoughts"}, agent="Dr Keeper")
    held.edit(A, set={"title": "A jar"}, agent="Dr Keeper", message="Said by mistake")
    held.publish(A, agent="Dr Keeper")
    assert paths(held) == {A, "AB/x", "AB"}
    said = text(held)
    assert '"A jar"' in said
    for secret in ("Keeper", "First thoughts", "by mistake", str(staging.root), "PZ", "fmt/353"):
        assert secret not in said


@pytest.mark.parametrize(
    "hide",
    [
        lambda archive: archive.unpublish(B),
        lambda archive: archive.restrict(B, reason="Sacred"),
        lambda archive: archive.restrict("AB/y", reason="Sacred"),
        lambda archive: archive.withdraw(B, reason="Wrong"),
        lambda archive: archive.withdraw("AB/y", reason="Wrong"),
        lambda archive: archive.purge(B, reason="Court order"),
        lambda archive: archive.undo(list(archive.log())[-1].number),
    ],
)
def test_what_is_hidden_leaves_no_trace_not_even_its_folder_or_format(held, hide):
    held.publish(A)
    before = statements(held)
    held.publish(B)
    assert paths(held) == {A, B, "AB", "AB/x", "AB/y"}
    hide(held)
    assert statements(held) == before


def test_moving_into_a_restricted_folder_hides_an_item(held):
    held.publish(A)
    held.restrict("PZ", reason="Sacred")
    assert A in paths(held)
    held.move("AB/x", "PZ/x")
    assert paths(held) == set()


def test_an_embargo_ends_with_no_entry_and_returns_if_the_clock_was_wrong(held):
    held.publish("AB")
    held.restrict("AB/x", reason="Thesis", until="2030-06-15")
    held.restrict(B, reason="Thesis", until="2030-07-01")
    assert paths(held, "2030-06-15") == set()
    assert paths(held, "2030-06-16") == {A, "AB", "AB/x"}
    assert B in paths(held, "2031-01-01")
    assert paths(held, "2030-06-01") == set()


def test_new_content_and_its_embedded_title_stay_private_until_published(held, staging):
    held.publish(B)
    staging.put(B, picture(tiffinfo={700: xmp("Unannounced hoard").encode()}))
    held.ingest(staging, root=staging, accept_changes=True)
    digest = held.show(B).sha256
    assert digest not in text(held) and "hoard" not in text(held)
    held.publish(B)
    assert digest in text(held) and "hoard" in text(held)
    assert statements(held) == rebuilt(held)


def test_a_purge_deletes_the_store_from_the_disk(held):
    held.edit(B, set={"title": "Zzyzx"})
    held.publish("AB")
    assert "Zzyzx" in text(held)
    held.purge(B, reason="Court order")
    assert "Zzyzx" not in text(held)
    assert holders_of("Zzyzx", os.environ["PRESERVE_CACHE"]) == []


def test_another_release_projects_everything_again(held, monkeypatch):
    held.publish(A)
    assert statements(held)
    monkeypatch.setattr(public_graph, "VERSION", "stricter")
    monkeypatch.setattr(public_graph.PublicProjection, "item", lambda *_: None)
    assert statements(held) == set()


def test_an_ingest_beside_published_items_does_not_project_them_again(held, staging, monkeypatch):
    held.publish("AB")
    before = statements(held)
    staging.put("AB/x/new.txt")
    held.ingest(staging, root=staging)
    monkeypatch.setattr(public_graph.PublicProjection, "item", lambda *_: None)
    assert statements(held) == before


@pytest.mark.parametrize("seed", range(2))
def test_catching_up_equals_rebuilding_after_any_changes(held, seed):
    chance = random.Random(seed)
    ids = [held.show(path).id for path in (A, B, C, "AB", "AB/x", "AB/y", "PZ")]
    changes = [
        lambda id_, n: held.publish(id_),
        lambda id_, n: held.publish(id_),
        lambda id_, n: held.unpublish(id_),
        lambda id_, n: held.restrict(id_, reason="r", until="2030-06-16"),
        lambda id_, n: held.restrict(id_, lift=True),
        lambda id_, n: held.edit(id_, set={"rights": f"Licence {n}", "title": f'"{n}" \\ >'}),
        lambda id_, n: held.move(id_, f"{chance.choice(['AB', 'PZ', 'AB/y'])}/n {n}"),
        lambda id_, n: held.withdraw(id_, reason="r"),
        lambda id_, n: held.undo(list(held.log())[-1].number),
    ]
    sizes = set()
    held.publish("AB")
    for number in range(40):
        try:
            chance.choice(changes)(chance.choice(ids), number)
        except PreserveError:
            continue
        if chance.random() < 0.5:
            sizes.add(len(paths(held, chance.choice([TODAY, "2030-06-17"]))))
    assert len(sizes) > 1
