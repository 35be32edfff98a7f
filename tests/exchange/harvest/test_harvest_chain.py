"""Real servers on loopback that harvest each other."""

import contextlib
import itertools

import pytest
from lxml import etree
from sickle import Sickle

from preserve import Archive
from tests.support.website import Website


@pytest.fixture
def nodes(archive, tmp_path):
    """The first has one published item."""
    (tmp_path / "staging/Finds").mkdir(parents=True)
    (tmp_path / "staging/Finds/vase.txt").write_text("A vase")
    archive.ingest(tmp_path / "staging/Finds")
    archive.edit("Finds/vase.txt", set={"title": "Vase"})
    archive.publish("Finds")
    with contextlib.ExitStack() as stack:
        archives = archive, Archive(tmp_path / "region"), Archive(tmp_path / "nation")
        sites = [stack.enter_context(Website(archive)) for archive in archives]
        for upstream, site in itertools.pairwise(sites):
            site.archive.harvest_add("upstream", f"{upstream.url}/oai")
        yield sites


def pass_on(*sites):
    return [site.archive.harvest_run("upstream")[0] for site in sites]


def served(site):
    (record,) = Sickle(f"{site.url}/oai", timeout=60).ListRecords(metadataPrefix="oai_dc")
    return record


def test_an_update_a_deletion_and_the_nested_provenance_reach_the_last_of_three(nodes):
    first, second, last = nodes
    assert [result.added for result in pass_on(second, last)] == [1, 1]
    record = served(last)
    outer = etree.fromstring(record.raw).find("{*}about/{*}provenance/{*}originDescription")
    assert [
        (origin.findtext("{*}baseURL"), origin.findtext("{*}identifier"))
        for origin in (outer, outer.find("{*}originDescription"))
    ] == [(f"{site.url}/oai", served(site).header.identifier) for site in (second, first)]

    first.archive.edit("Finds/vase.txt", set={"title": "Amphora"})
    assert [result.updated for result in pass_on(second, last)] == [1, 1]
    assert served(last).metadata["title"] == ["Amphora"]

    first.archive.unpublish("Finds")
    assert [result.deleted for result in pass_on(second, last)] == [1, 1]
    assert served(last).deleted and served(last).header.identifier == record.header.identifier


def test_a_ring_comes_to_rest_and_a_removal_goes_round_it(nodes):
    first, second, last = nodes
    first.archive.harvest_add("upstream", f"{last.url}/oai")
    assert [result.added for result in pass_on(second, last, first)] == [1, 1, 0]
    assert [result.added + result.updated for result in pass_on(second, last, first)] == [0, 0, 0]
    second.archive.harvest_remove("upstream")
    assert [result.deleted for result in pass_on(last, first)] == [1, 0]
    assert not served(first).deleted
