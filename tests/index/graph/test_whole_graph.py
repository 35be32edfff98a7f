import contextlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pyoxigraph import DefaultGraph, NamedNode, RdfFormat, parse

from preserve.api.base import ignore, read_catalogue
from preserve.index.catalogue import open_catalogue
from preserve.index.graph.cache import omissions, open_snapshot
from preserve.index.graph.loader import for_default_graph, pieces
from preserve.log.chain import Log
from preserve.package.namespaces import DCTERMS, PRESERVE
from tests.support.trees import bags_in, flip_a_bit, forget_cache, picture


@pytest.fixture
def archive(archive, staging):
    for name in ("site/trench/a.txt", "site/trench/b.txt", "site/c.txt"):
        staging.put(name)
    archive.ingest(staging, root=staging)
    return archive


@contextlib.contextmanager
def graph_of(archive):
    with open_catalogue(Log.open(archive._storage)) as catalogue:  # noqa: SIM117
        with open_snapshot(catalogue, ignore, bundles=True) as snapshot:
            store = snapshot.store
            yield store


def quads(archive):
    def read(catalogue):
        with open_snapshot(catalogue, ignore, bundles=True) as snapshot:
            store = snapshot.store
            return set(store)

    return read_catalogue(archive._storage, read)


def said(found, subject, predicate):
    wanted = NamedNode(subject), NamedNode(predicate)
    return sorted(q.object.value for q in found if (q.subject, q.predicate) == wanted)


def snapshots():
    return list(Path(os.environ["PRESERVE_CACHE"]).glob("*/graph-*/*/"))


def test_each_package_is_a_named_graph_and_the_default_graph_has_each_statement(archive):
    archive.edit("site/c.txt", set={"title": "Sherd"})
    stored = {
        quad
        for bag in bags_in(archive)
        for quad in parse(path=bag / "data/provenance.trig", format=RdfFormat.TRIG)
    }
    found = quads(archive)
    named = {quad for quad in found if quad.graph_name != DefaultGraph()}
    assert {(q.subject, q.predicate, q.graph_name) for q in named} == {
        (q.subject, q.predicate, q.graph_name) for q in stored
    }
    assert {quad.triple for quad in named} < {quad.triple for quad in found - named}
    item = archive.show("site/c.txt").id
    assert said(found - named, item, DCTERMS + "title") == ["Sherd"]
    assert said(named, item, DCTERMS + "title") == []


def test_a_graph_that_caught_up_after_each_change_equals_a_rebuilt_one(archive, staging, tmp_path):
    def reingest():
        staging.put("site/c.txt", "new content")
        staging.put("other/d.txt")
        archive.ingest(staging, root=staging, accept_changes=True)

    def undo():
        archive.undo(list(archive.log())[-1].number)

    (tmp_path / "rules.toml").write_text('[terms]\ninherited = ["publisher"]\n')
    caught_up = quads(archive)
    for change in (
        lambda: archive.edit("site", set={"license": "CC0", "publisher": "The press"}),
        lambda: archive.edit("site/c.txt", set={"title": 'A "sherd"\non two lines'}),
        lambda: archive.edit("site/c.txt", remove=["title"]),
        reingest,
        undo,
        lambda: archive.create_group("Pair", ["site/c.txt", "site/trench/a.txt"]),
        lambda: archive.change_group(next(archive.groups()).id, remove=["site/c.txt"]),
        lambda: archive.move("site/trench", "elsewhere/trench"),
        undo,
        lambda: archive.publish("site/c.txt"),
        lambda: archive.apply_schema(tmp_path / "rules.toml"),
    ):
        change()
        before, caught_up = caught_up, quads(archive)
        assert caught_up != before
        if change is undo:  # the next change could hide what an undo had left wrong
            forget_cache()
            assert caught_up == quads(archive)
    forget_cache()
    assert caught_up == quads(archive)


def test_items_have_what_they_inherit_until_they_have_their_own(archive):
    quads(archive)
    archive.edit("site", set={"license": "CC0"})
    archive.edit("site/c.txt", set={"license": "CC BY"})
    found = quads(archive)
    for path, licence in ("site/trench/a.txt", "CC0"), ("site/c.txt", "CC BY"):
        assert said(found, archive.show(path).id, DCTERMS + "license") == [licence]


def test_an_item_whose_ingest_was_undone_keeps_its_history_and_nothing_current(archive, staging):
    staging.put("site/mistake.txt")
    archive.ingest(staging, root=staging)
    item = archive.show("site/mistake.txt").id
    assert said(quads(archive), item, PRESERVE + "currentFile") == [f"{item}.v1"]
    archive.undo(list(archive.log())[-1].number)
    left = {q.predicate.value.rpartition("#")[2] for q in quads(archive) if q.subject.value == item}
    assert left == {"type", "hadPath", "wasGeneratedBy"}


def test_a_commit_does_not_open_the_graph(archive):
    archive.edit("site/c.txt", set={"title": "Sherd"})
    assert snapshots() == []


def test_a_new_machine_shows_and_restores_without_the_graph(archive, tmp_path, monkeypatch):
    monkeypatch.setenv("PRESERVE_CACHE", str(cache := tmp_path / "new machine"))
    assert archive.show("site/c.txt").path == "site/c.txt"
    archive.restore("site", to=tmp_path / "back")
    assert (tmp_path / "back/site/c.txt").is_file()
    assert list(cache.glob("*/catalogue-*")) and not list(cache.glob("*/*graph*"))


def test_named_graphs_are_loaded_only_once_they_are_asked_for(archive):
    def count(bundles):
        def read(catalogue):
            with open_snapshot(catalogue, ignore, bundles) as snapshot:
                return len(list(snapshot.store.named_graphs()))

        return read_catalogue(archive._storage, read)

    assert count(bundles=False) == 0
    archive.edit("site/c.txt", set={"title": "Sherd"})
    assert count(bundles=True) == len(bags_in(archive))
    archive.edit("site/c.txt", set={"title": "Rim"})
    assert count(bundles=False) == len(bags_in(archive))


def test_loading_reports_its_progress(archive):
    reports = []
    with open_catalogue(Log.open(archive._storage)) as catalogue:  # noqa: SIM117
        with open_snapshot(catalogue, reports.append, bundles=True):
            last = [report for report in reports if report.stage == "Loading provenance"][-1]
    assert last.files == last.total_files >= 3


def left_out(catalogue):
    with open_snapshot(catalogue, ignore, bundles=True) as snapshot:
        return omissions(snapshot.state)


def test_a_damaged_package_is_left_out_and_reported_until_it_is_mended(archive):
    whole = quads(archive)
    forget_cache()
    package = archive.show("site/c.txt").versions[0].package
    file = Path(archive.location, package, "data/provenance.trig")
    file.chmod(0o644)
    flip_a_bit(file, at=2000)
    item = archive.show("site/c.txt").id
    assert said(quads(archive), item, PRESERVE + "hadPath") == []
    assert [finding.path for finding in read_catalogue(archive._storage, left_out)] == [package]
    flip_a_bit(file, at=2000)
    assert quads(archive) == whole
    assert read_catalogue(archive._storage, left_out) == []


def test_it_catches_up_over_a_change_that_was_damaged_after_it_was_replayed(archive):
    quads(archive)
    archive.edit("site/c.txt", set={"title": "Sherd"})
    file = Path(archive.location, list(archive.log())[-1].packages[0], "data/changes.jsonl")
    file.chmod(0o644)
    flip_a_bit(file)
    assert said(quads(archive), archive.show("site/c.txt").id, DCTERMS + "title") == ["Sherd"]


def halve(file):
    os.truncate(file, file.stat().st_size // 2)


@pytest.mark.parametrize(
    ("pattern", "spoil"),
    [
        ("state.json", halve),
        ("readers.lock", lambda file: file.write_text("not a database" * 20)),
        ("store/MANIFEST*", halve),
        ("store/CURRENT", Path.unlink),
        ("store/*.sst", Path.unlink),
        ("store/*.sst", lambda file: flip_a_bit(file, at=20)),
        ("store/*.sst", lambda file: file.write_bytes(bytes(file.stat().st_size))),
    ],
)
def test_a_damaged_graph_is_rebuilt(archive, pattern, spoil):
    whole = quads(archive)
    (folder,) = snapshots()
    for file in folder.glob(pattern):
        spoil(file)
    assert quads(archive) == whole
    assert snapshots() != [folder]


def test_it_is_rebuilt_when_the_archive_was_swapped(archive, tmp_path):
    shutil.copytree(archive.location, tmp_path / "earlier")
    archive.edit("site/c.txt", set={"title": "Lost"})
    quads(archive)
    os.rename(archive.location, tmp_path / "later")
    os.rename(tmp_path / "earlier", archive.location)
    archive.repair(accept_loss=True)
    archive.edit("site/c.txt", set={"title": "Kept"})
    values = {quad.object.value for quad in quads(archive)}
    assert "Kept" in values
    assert "Lost" not in values


def test_a_reader_keeps_its_state_while_others_catch_up_and_then_it_is_deleted(archive):
    with graph_of(archive) as early:
        count = len(early)
        archive.edit("site/c.txt", set={"title": "Sherd"})
        assert len(quads(archive)) > count
        assert len(set(early)) == count
        assert len(snapshots()) == 2
    del early
    archive.edit("site/c.txt", set={"title": "Rim"})
    quads(archive)
    assert len(snapshots()) == 1


LOAD = """
import os, sys
from preserve import Archive
from preserve.api.base import read_catalogue
from preserve.index.graph.cache import open_snapshot

def report(progress):
    if sys.argv[2:] and progress.stage == "Loading bundles":
        os._exit(9)

def count(catalogue):
    with open_snapshot(catalogue, report, bundles=True) as snapshot:
        store = snapshot.store
        return len(store)

print(read_catalogue(Archive(sys.argv[1])._storage, count))
"""


def load(archive, *die):
    command = [sys.executable, "-c", LOAD, archive.location, *die]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_a_process_that_dies_in_mid_load_leaves_nothing_wrong(archive):
    for title in ("While it is first built", "While it catches up"):
        archive.edit("site/c.txt", set={"title": title})
        assert load(archive, "die").returncode == 9
        after = quads(archive)
        assert len(snapshots()) == 1
        forget_cache()
        assert after == quads(archive)


def test_several_processes_can_open_it_at_once(archive):
    with ThreadPoolExecutor(4) as threads:
        done = list(threads.map(load, [archive] * 4))
    assert [(process.stdout.strip(), process.stderr) for process in done] == [
        (str(len(quads(archive))), "")
    ] * 4


@pytest.fixture
def bundles(archive, staging):
    staging.put("site/a .png", picture("PNG"))
    archive.ingest(staging, root=staging)
    archive.edit("site/a .png", set={"description": "One .\n}\n<urn:x:y> {\nTwo"})
    archive.migrate("site", to="tiff")
    return [(bag / "data/provenance.trig").read_bytes() for bag in bags_in(archive)]


def quads_of_trig(trig):
    return set(parse(trig, RdfFormat.TRIG))


def test_every_graph_of_a_package_goes_into_the_default_graph_with_one_log_number(bundles):
    assert max(len({quad.graph_name for quad in quads_of_trig(bundle)}) for bundle in bundles) > 1
    for bundle in bundles:
        merged = quads_of_trig(for_default_graph(bundle, 7))
        assert {quad.graph_name for quad in merged} == {DefaultGraph()}
        (added,) = {quad.triple for quad in merged} ^ {
            quad.triple for quad in quads_of_trig(bundle)
        }
        assert (added.predicate.value, added.object.value) == (PRESERVE + "logNumber", "7")


def test_the_pieces_of_a_bundle_say_what_it_says(bundles):
    for trig in (*bundles, *(for_default_graph(bundle, 1) for bundle in bundles)):
        parts = [quads_of_trig(piece) for piece in pieces(trig, 1)]
        assert len(parts) > 1
        assert set().union(*parts) == quads_of_trig(trig)
