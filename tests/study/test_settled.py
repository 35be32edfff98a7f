"""A sync passes over what it remembers to agree, and misses nothing by that."""

import os
import random
from functools import partial
from pathlib import Path

import pytest

from preserve import PreserveError
from preserve.index.cache import cache_root
from preserve.study.planning import SyncPlanner
from tests.study.project import name_of, photo
from tests.support.trees import copy_of, put_back

SEEDS = int(os.environ.get("PRESERVE_TEST_SEEDS", "1"))
NUMBERS = range(1, 7)


def memory_file():
    return next(Path(cache_root()).glob("*/study-*.msgpack"))


def outline(result):
    counts = result.matched, result.linked, result.pulled, result.pushed, result.conflicts
    return counts, sorted(result.records, key=lambda record: record.path), result.findings


@pytest.fixture
def synced(project, ark):
    for number in NUMBERS:
        key = ark.record(name_of(photo(number)))
        ark.write(key, "short_desc", f"Jar {number}")
        ark.write(key, "takenon", f"1977-06-0{number}", kind="date")
        ark.choose(key, "area", f"North {number % 2}")
        ark.credit(key, "takenby", f"Person {number}")
        ark.relate("oph", key, "fnd", f"PZ_{number % 3}")
        ark.relate("cxt", f"PZ_{number}", "fnd", f"PZ_{number % 3}")
    project.start(*map(photo, NUMBERS), records=False)
    project.sync()


@pytest.mark.parametrize("seed", range(SEEDS))
def test_it_does_just_what_one_with_an_empty_cache_does(project, archive, ark, synced, seed):
    chance = random.Random(seed)

    def swap_texts(n):
        key, other = f"PZ_{n}", f"PZ_{n % 6 + 1}"
        swap = "itemvalue = CASE itemvalue WHEN ? THEN ? ELSE ? END"
        where = "itemkey = 'oph_cd' AND itemvalue IN (?, ?)"
        ark.sql(f"UPDATE cor_tbl_txt SET {swap} WHERE {where}", key, other, key, key, other)

    def undo_last(kind):
        archive.undo(max(entry.number for entry in archive.log() if entry.kind == kind))

    def edit_both(n):
        ark.write(f"PZ_{n}", "short_desc", "Theirs")
        archive.edit(photo(n), set={"description": "Ours"})

    edits = [
        swap_texts,
        edit_both,
        lambda n: ark.sql("UPDATE cor_tbl_txt SET txt = upper(txt) WHERE txt = ?", f"Jar {n}"),
        lambda n: ark.sql("UPDATE cor_tbl_txt SET txt = 'Anna' WHERE txt = ?", f"Person {n}"),
        lambda n: ark.sql("UPDATE cor_tbl_alias SET alias = 'South' WHERE alias = 'North 1'"),
        lambda n: ark.sql("UPDATE cor_tbl_attribute SET `boolean` = 0 WHERE id = ?", n),
        lambda n: ark.sql("UPDATE cor_lut_file SET filename = 'other.tif' WHERE id = ?", n),
        lambda n: ark.sql("DELETE FROM cor_tbl_date WHERE id = ?", n),
        lambda n: ark.relate("cxt", "PZ_99", "fnd", f"PZ_{n % 3}"),
        lambda n: ark.record(name_of(photo(n))),
        lambda n: ark.delete_record(f"PZ_{n}"),
        lambda n: archive.edit(photo(n), set={"format": "Slide"}),
        lambda n: archive.edit(photo(n), remove=["relation"]),
        lambda n: archive.withdraw(photo(n), reason="Blurred"),
        lambda n: archive.move(photo(n), "AB/field/"),
        lambda n: undo_last("sync"),
        lambda n: project.change_dictionary('term = "creator"', 'term = "contributor"'),
    ]
    for edit in chance.sample(edits, len(edits)):
        try:
            edit(chance.choice(NUMBERS))
        except PreserveError:  # the item has gone, or later changes depend on the sync
            continue
        sync = partial(archive.sync_study, way=chance.choice(["both", "both", "pull", "push"]))
        remembered = memory_file().read_bytes()
        memory_file().unlink()
        expected = sync(dry_run=True)
        memory_file().write_bytes(remembered)
        assert outline(sync(dry_run=True)) == outline(expected)
        memory_file().write_bytes(remembered)
        assert outline(sync(confirm=lambda _: True))[:2] == outline(expected)[:2]
    project.sync(confirm=lambda _: True)
    project.sync(confirm=lambda _: True)
    memory_file().write_bytes(b"damaged")
    project.assert_at_rest()


def test_it_compares_only_what_has_changed(project, archive, ark, synced, monkeypatch):
    def start_plan(self, item, record):
        compared.append(record.key)
        return original(self, item, record)

    compared, original = [], SyncPlanner._start_plan
    project.sync()
    monkeypatch.setattr(SyncPlanner, "_start_plan", start_plan)
    assert project.sync().matched == len(NUMBERS) and compared == []
    ark.choose("PZ_2", "area", "A new term")
    archive.edit(photo(5), set={"title": "Not mapped"})
    assert project.sync().pulled == 1 and compared == ["PZ_2", "PZ_5"]
    assert project.sync().matched == len(NUMBERS) and len(compared) == 2


def test_what_a_backup_of_the_archive_lacks_is_pulled_again(
    project, archive, ark, synced, tmp_path
):
    backup = copy_of(archive, tmp_path / "backup")
    ark.write("PZ_2", "short_desc", "Amphora")
    assert project.sync().pulled == 1
    put_back(backup, archive)
    archive.repair(accept_loss=True)
    assert project.sync().pulled == 1
    assert project.values(photo(2), "description") == ["Amphora"]
