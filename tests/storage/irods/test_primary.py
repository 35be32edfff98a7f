"""Which copy is the primary, where one of them lies on a server."""

import re

import pytest

from preserve import ReadOnlyError
from tests.conftest import QuickArchive
from tests.support.replicas import A


def test_one_archive_under_two_addresses_is_no_copy_of_itself(on_stand_in, staging):
    with_port = str(on_stand_in.address) + "/archive"
    addresses = [with_port, re.sub(r":\d+/", "/", with_port)]
    QuickArchive(with_port).ingest(staging.put(A).parents[3])
    for turn, address in enumerate(addresses * 2):
        assert QuickArchive(address).edit(A, set={"title": f"Turn {turn}"}).changed


@pytest.mark.parametrize("verb", ["replicate", "ingest"])
def test_a_replica_on_a_server_is_found_to_have_been_promoted(on_stand_in, archive, staging, verb):
    archive.ingest(staging.put(A).parents[3])
    archive.add_replica("zone", address := f"{on_stand_in.address}/replica")
    archive.replicate()
    with pytest.MonkeyPatch.context() as elsewhere:
        elsewhere.setenv("PRESERVE_DATA", str(staging.root.with_name("data")))
        elsewhere.setattr("preserve.preservation.promotion._other_primaries", lambda *_: [])
        QuickArchive(address).promote()
    staging.put("PZ/later.txt")
    with pytest.raises(ReadOnlyError, match="was promoted"):
        archive.replicate() if verb == "replicate" else archive.ingest(staging)
    with pytest.raises(ReadOnlyError):
        archive.edit(A, set={"title": "Too late"})
