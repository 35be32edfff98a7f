"""Many clients at once, while the archive and its cache change under them."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx2
import pytest

from tests.support.web_holdings import BACK, PRIVATE

pytestmark = pytest.mark.slow


def test_no_request_fails_while_the_command_line_ingests_and_purges(web, held, staging, command):
    addresses = [web.url + path for path in ("/", "/search?q=jar", f"/thumbnail/{held.jar}")]

    def change():
        staging.put("PZ/field/notes/new.txt")
        command("ingest", staging, "--root", staging)
        for path in (PRIVATE, BACK):
            command("purge", path, "--reason", "by order", "--yes")

    def visit(_):
        statuses = []
        with httpx2.Client(trust_env=False, timeout=120) as client:
            while not changing.done():
                statuses += (client.get(address).status_code for address in addresses)
        return statuses

    with ThreadPoolExecutor(5) as threads:
        changing = threads.submit(change)
        met = Counter(status for statuses in threads.map(visit, range(4)) for status in statuses)
    changing.result()
    assert met.keys() == {200}
    assert web.client().get("/api/search?q=jar").json()["total"] == 1
