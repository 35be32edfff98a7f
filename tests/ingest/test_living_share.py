"""Staging may be a share that people go on working in."""

import pytest

from tests.support.trees import counts, forget_cache

FILES = 120  # more than may change at once without a hold


@pytest.mark.parametrize("has_cache", [True, False])
def test_a_large_renamed_folder_is_a_move_with_the_same_ids_and_no_second_copy(
    archive, staging, has_cache
):
    for number in range(FILES):
        content = (None, "One of many alike", "")[number % 3]
        staging.put(f"Share/scans/box {number % 4}/{number // 4}.txt", content)
    archive.ingest(staging, root=staging)
    before = {item.id: (item.path, item.versions) for item in archive.ls()}
    staging.move("Share/scans", "Share/scans 1974")
    if not has_cache:
        forget_cache()
    assert counts(archive.ingest(staging, root=staging)) == {"moved": FILES}
    assert {item.id: (item.path, item.versions) for item in archive.ls()} == {
        id_: (path.replace("scans", "scans 1974"), versions)
        for id_, (path, versions) in before.items()
    }
