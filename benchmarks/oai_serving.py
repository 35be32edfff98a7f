"""Harvest a large published archive from the real server, and compare its first and last pages."""

import json
import re
import sys
import time
from pathlib import Path

import httpx2
from lxml import etree

from benchmarks import corpus
from benchmarks.measuring import Timings, alternate, print_machine, verdict
from benchmarks.memory import PIXELS
from benchmarks.trial import Staged, Trial, require
from benchmarks.web import serving
from benchmarks.workspace import option_parser, positive, workspace
from preserve.config.sections import PublishingSettings

PAGE = PublishingSettings().page_size
PREFIXES = ("oai_dc", "qdc", "ese", "edm", "mets")
TOKEN = re.compile(rb"<resumptionToken[^>]*>([^<]+)<")


def page(client: httpx2.Client, prefix: str, token: str) -> bytes:
    asked = {"resumptionToken": token} if token else {"metadataPrefix": prefix}
    return client.get("oai", params={"verb": "ListRecords", **asked}).raise_for_status().content


def harvest(client: httpx2.Client, prefix: str, ids: list[str]) -> tuple[float, list[str]]:
    """The seconds spent waiting for the server, and the token of each page, the first's empty."""
    tokens, seconds, identifiers = [""], 0.0, []
    while True:
        start = time.perf_counter()
        content = page(client, prefix, tokens[-1])
        seconds += time.perf_counter() - start
        for record in etree.fromstring(content).iterfind("{*}ListRecords/{*}record"):
            require(record.findtext("{*}metadata//{*}title"), "a record has no title.")
            identifiers.append(record.findtext("{*}header/{*}identifier").split(":", 2)[2])
        if not (found := TOKEN.search(content[-2000:])):
            require(identifiers == ids, f"{len(identifiers)} records came for {len(ids)} items.")
            return seconds, tokens
        tokens.append(found[1].decode())


def measure(trial: Trial, repeats: int) -> int:
    listed = map(json.loads, trial.run("ls", "--json").splitlines())
    ids = sorted(one["id"] for one in listed if one["public"])
    items, timings = len(ids), Timings()
    require(items >= 2 * PAGE, "the items do not fill two pages.")
    with serving(trial) as url, httpx2.Client(base_url=url, timeout=600, trust_env=False) as client:
        (register,) = trial.folder.glob("cache/*/*register*.sqlite")
        register.unlink()
        with timings.of("the register from nothing"):
            page(client, "oai_dc", "")
        rates, tokens = {}, {}
        for prefix in PREFIXES:
            seconds, tokens[prefix] = harvest(client, prefix, ids)
            rates[prefix] = items / seconds
            print(f"{prefix:8}{rates[prefix]:10,.0f} records a second")

        def fetch(name: str, place: int) -> None:
            with timings.of(f"{name} page"):
                page(client, "oai_dc", tokens["oai_dc"][place])

        places = {"first": 0, "second": 1, "last": items // PAGE - 1}  # the last that is full
        alternate([lambda one=one: fetch(*one) for one in places.items()], repeats)
    timings.print()
    first, second, last = (timings.median(f"{name} page") for name in places)
    building = timings.median("the register from nothing")
    return verdict(
        (rates["oai_dc"] >= 5000, f"oai_dc: {rates['oai_dc']:,.0f} a second (target: 5,000)"),
        # The first page also counts the list, so the second is the harder one to match.
        (
            last <= 1.2 * min(first, second),
            f"last page: {last / first:.2f}x the first, {last / second:.2f}x the second "
            "(target: at most 1.2x, for noise)",
        ),
        (building < 60, f"the register of {items:,} items: {building:.1f} s (target: under 60)"),
    )


def main() -> int:
    parser = option_parser(__doc__, repeats=21)
    parser.add_argument("--files", type=positive, default=100_000, help="items in the archive")
    options = parser.parse_args()
    with workspace(options) as space:
        print_machine(space.scratch)
        folder = space.corpus("many", corpus.write_mixed, count=options.files, pixels=PIXELS)
        trial = Trial(Staged.read(folder), space.new_folder())
        print(f"Corpus: {trial.staged}, of which all but the spreadsheets are published")
        trial.ingest()
        for top in sorted({Path(path).parts[0] for path in trial.staged.digests}):
            trial.run("publish", top)
        return measure(trial, options.repeats)


if __name__ == "__main__":
    sys.exit(main())
