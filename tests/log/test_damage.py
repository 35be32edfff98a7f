"""What a damaged, tampered-with or newer archive does."""

import contextlib
import json
import shutil
from pathlib import Path

import pytest

from preserve import DamageError, StorageError, UnsupportedError
from preserve.package.changes_jsonl import parse_lines
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.trees import (
    assert_sound,
    bags_in,
    codes,
    flip_a_bit,
    forget_cache,
    paths_in,
    snapshot,
)

A, B = "AB/study/x/a.txt", "PZ/study/x/b.txt"


@pytest.fixture
def root(archive, staging):
    """An archive whose entries 3 and 4 each hold one file."""
    staging.put(A)
    staging.put(B)
    archive.ingest(staging)
    return Path(archive.location)


def rewrite(entry, **fields):
    entry.write_text(json.dumps(json.loads(entry.read_text()) | fields))


def assert_takes_no_changes(archive, staging):
    before = snapshot(archive.location)
    staging.put("PZ/study/x/new.txt")
    with pytest.raises(DamageError, match="takes no changes") as raised:
        archive.ingest(staging)
    assert raised.value.findings and snapshot(archive.location) == before
    assert "failed" in [check.outcome for check in archive.doctor()]


def test_a_receipt_is_an_exact_copy_and_the_next_writer_supplies_a_missing_one(
    archive, staging, root
):
    (receipt,) = root.glob("packages/AB/*.receipt.json")
    receipt.unlink()
    archive.ingest(staging)
    assert receipt.read_bytes() == (root / "log/00000003.json").read_bytes()


@pytest.mark.parametrize("number", [1, 3, 4])
@pytest.mark.parametrize("cache", ["kept", "deleted"])
def test_a_lost_entry_shows_and_its_receipt_puts_it_back(archive, staging, root, number, cache):
    entry = root / f"log/{number:08}.json"
    content = entry.read_bytes()
    entry.unlink()
    if cache == "deleted":
        forget_cache()
    assert "log-damaged" in codes(archive.status())
    assert archive.gaps() or paths_in(archive) == [A, B]
    assert_takes_no_changes(archive, staging)
    (receipt,) = (
        receipt for receipt in root.rglob("*.receipt.json") if receipt.read_bytes() == content
    )
    shutil.copy(receipt, entry)
    assert archive.gaps() == [] and archive.ingest(staging).added == 1
    assert_sound(archive)


@pytest.mark.parametrize("name", ["log/00000003.json", "log/00000004.json", "archive.toml"])
def test_tampering_shows(archive, staging, root, name):
    with open(root / name, "a") as file:
        file.write("\n")
    assert "failed" in [check.outcome for check in archive.doctor()]
    forget_cache()
    assert "log-damaged" in codes(archive.status())
    assert_takes_no_changes(archive, staging)


def test_a_damaged_package_is_reported_and_the_others_still_restore(
    archive, staging, root, tmp_path
):
    (file,) = root.glob("packages/AB/*/data/changes.jsonl")
    flip_a_bit(file, 20)
    forget_cache()
    result = archive.restore(to=tmp_path / "out")
    assert (result.ok, result.restored, codes(result)) == (False, 1, ["package-damaged"])
    assert_takes_no_changes(archive, staging)
    flip_a_bit(file, 20)
    assert (paths_in(archive), archive.gaps()) == ([A, B], [])


def test_a_package_that_no_entry_names_is_reported_and_neither_applied_nor_deleted(
    archive, staging, root
):
    stranger = root / "packages/PZ/19990101-0000000000000000"
    shutil.copytree(bags_in(archive)[-1], stranger)
    forget_cache()
    archive.ingest(staging)
    assert codes(archive.status()) == ["package-unknown"]
    assert stranger.exists() and paths_in(archive) == [A, B]


def test_leftovers_stay_while_the_log_is_damaged(archive, staging, root):
    staging.put("PZ/study/x/c.txt")
    with contextlib.suppress(Stopped):
        through(archive, FaultyStorage(str(root), 3, after=True, stop=True)).ingest(staging)
    assert codes(archive.status()) == ["package-unfinished"]
    (root / "log/00000004.json").unlink()
    assert_takes_no_changes(archive, staging)


def test_a_missing_package_shows_in_the_status(archive, root):
    shutil.rmtree(bags_in(archive)[-1])
    assert codes(archive.status()) == ["package-missing"]


def test_a_replica_takes_no_commits(archive, staging, root):
    (root / "location.toml").write_text('id = "x"\nrole = "replica"\n')
    staging.put("PZ/study/x/c.txt")
    with pytest.raises(StorageError, match="is a replica"):
        archive.ingest(staging)
    assert paths_in(archive) == [A, B]


class TestGrowth:
    def test_a_newer_format_is_refused(self, archive, root):
        (root / "archive.toml").write_text('format = 2\nid = "x"\n')
        with pytest.raises(UnsupportedError, match="Upgrade preserve"):
            archive.status()

    def test_an_unknown_required_feature_is_refused(self, archive, root):
        rewrite(root / "log/00000004.json", features=["teleport"], packages="of another shape")
        with pytest.raises(UnsupportedError, match="teleport"):
            archive.ls()

    def test_unknown_fields_of_an_entry_are_ignored(self, archive, root):
        (receipt,) = root.glob("packages/PZ/*.receipt.json")
        for file in (root / "log/00000004.json", receipt):
            rewrite(file, signature={"by": "a later release"})
        assert (paths_in(archive), archive.gaps()) == ([A, B], [])

    def test_unknown_fields_and_records_of_a_change_are_ignored(self, archive, root):
        content = (bags_in(archive)[-1] / "data/changes.jsonl").read_bytes()
        grown = content.replace(b'{"record"', b'{"later":[1],"record"') + b'{"record":"later"}\n'
        assert parse_lines(grown) == parse_lines(content)
