"""Which files wait for which, by a clock that the test holds."""

import pytest

from preserve.index.catalogue import empty_catalogue
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.scan import Scan
from preserve.ingest.staging.staged_file import StagedFile
from preserve.ingest.watch.archive_status import ArchiveStatus
from preserve.ingest.watch.settling import PendingFile, SettleTracker, TransferFolders
from preserve.model import paths

NOW = 100_000


def ready(still_for, uploaders=()):
    """The files that may go in, when 5 seconds of stillness are asked for."""
    files = {path: StagedFile(path, 1, 0, 0, 0) for path in still_for}
    staging = Staging("/", "/", "")
    scan = Scan(staging, files, {above: 0 for path in files for above in paths.ancestors(path)})
    found = {
        p: PendingFile("", NOW - s, dict(uploaders).get(p, "ann")) for p, s in still_for.items()
    }
    settling = SettleTracker(5)
    settling.observe("", found)
    with empty_catalogue() as lookups:
        transfers = TransferFolders(scan, ArchiveStatus(lookups, staging), ())
        return settling.ready(found, transfers, "", NOW, hurry=False)


def test_a_file_waits_for_the_rest_of_its_folder_but_not_for_ever():
    assert ready({"A/x/a.tif": 6, "A/b.tif": 1, "B/c.tif": 6}) == ["B/c.tif"]
    assert ready({"A/x/a.tif": 6, "A/b.tif": 5}) == ["A/x/a.tif", "A/b.tif"]
    assert ready({"A/x/a.tif": 15, "A/b.tif": 1}) == ["A/x/a.tif"]


@pytest.mark.parametrize("aside", ["A/metadata.csv", "A/a.xmp", "dictionary.toml"])
def test_a_file_waits_for_anyones_description_of_it_and_for_nothing_else_of_theirs(aside):
    assert ready({"A/a.tif": 6, aside: 1}, {aside: "ben"}) == []
    assert ready({"A/a.tif": 6, "A/b.tif": 1}, {"A/b.tif": "ben"}) == ["A/a.tif"]


@pytest.mark.parametrize("part", ["objects", "data"])
def test_what_looks_like_a_transfer_or_a_bag_waits_much_longer(part):
    first, last = f"A/T/{part}/a.tif", f"A/T/{part}/z.tif"
    assert ready({first: 500, last: 1, "A/other.tif": 500}) == ["A/other.tif"]
    assert ready({first: 700, last: 1}) == [first]
    assert ready({first: 700, last: 1, "A/T/bagit.txt": 700}) == []


def test_a_change_starts_the_wait_again():
    settling = SettleTracker(5)
    for signature, now, since in (("one", 10, 10), ("one", 12, 10), ("two", 14, 14)):
        settling.observe("A", {"A/a.tif": PendingFile(signature, now)})
        assert settling.waiting["A/a.tif"].since == since
