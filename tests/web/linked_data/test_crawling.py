"""What search engines get: schema.org, sitemaps and robots.txt. And the pages, in a browser."""

import json
from urllib.robotparser import RobotFileParser

import pytest
import rdflib
from lxml import etree, html
from rdflib import RDF, Graph, URIRef

from preserve.exchange.linked_data import sitemap
from tests.support.browser import judge, open_page
from tests.support.website import Website
from tests.web.linked_data.published import HOSTILE, PLACE, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")


def head(client, address):
    """The JSON-LD of a page, and its other forms by media type."""
    page = html.fromstring(client.get(address).text)
    scripts = page.xpath("head/script[@type='application/ld+json']/text()")
    links = {
        link.get("type"): link.get("href") for link in page.xpath("head/link[@rel='alternate']")
    }
    return [json.loads(script) for script in scripts], links


def test_pages_describe_their_subjects_in_schema_org(client, known):
    types = {
        f"/{known.jar}": rdflib.SDO.ImageObject,
        f"/{known.other}": rdflib.SDO.MediaObject,
        f"/{known.record}": rdflib.SDO.CreativeWork,
        "/browse/PZ/field": rdflib.SDO.Collection,
        "/data/items.html": rdflib.SDO.Collection,
        "/": rdflib.SDO.ArchiveOrganization,
        "/data": rdflib.SDO.Dataset,
    }
    for address, type_ in types.items():
        (said,), links = head(client, address)
        graph, subject = Graph().parse(data=json.dumps(said), format="json-ld"), URIRef(said["@id"])
        assert graph.value(subject, RDF.type) == type_
        assert graph.value(subject, rdflib.SDO.url) == URIRef(ROOT + address[1:])
        assert set(graph.predicates()) <= {RDF.type, *dir(rdflib.SDO)}
        assert client.get(links["text/turtle"]).headers["content-type"].startswith("text/turtle")


def test_no_value_breaks_out_of_the_script(client, known):
    (said,), _ = head(client, f"/{known.record}")
    assert (said["name"], said["sameAs"]) == (HOSTILE, PLACE)


def test_a_file_is_named_only_where_it_is_offered(client, known):
    assert "contentUrl" not in head(client, f"/{known.jar}")[0][0]
    assert client.get(head(client, f"/{known.other}")[0][0]["contentUrl"]).status_code == 200


def test_staff_get_the_public_s_head_or_none(site, client, known):
    staff = site.client("admin")
    for address in (f"/{known.jar}", "/browse/PZ/field"):
        assert head(staff, address) == head(client, address)
    for address in (f"/{known.private}", f"/{known.private_record}", "/browse/PZ/study"):
        assert staff.get(address).status_code == 200
        assert head(staff, address) == ([], {})


@pytest.mark.parametrize("most", [3, 50_000])
def test_robots_are_led_to_every_public_page_once(client, known, monkeypatch, most):
    def locations(address):
        return [
            location.text
            for location in etree.fromstring(client.get(address).content).iter("{*}loc")
        ]

    monkeypatch.setattr(sitemap, "MOST_URLS", most)
    robots = RobotFileParser()
    robots.parse(client.get("/robots.txt").text.splitlines())
    (index,) = robots.site_maps()
    sitemaps = list(map(locations, locations(index)))
    assert all(0 < len(urls) <= most for urls in sitemaps)
    pages = [page for urls in sitemaps for page in urls]
    public = known.jar, known.back, known.trench, known.other, known.record, *known.odd
    assert sorted(page for page in pages if "/ark:" in page) == sorted(ROOT + id_ for id_ in public)
    assert len(set(pages)) == len(pages) and {ROOT, f"{ROOT}browse/PZ/field"} <= set(pages)
    assert all(robots.can_fetch("*", page) for page in pages)
    assert not robots.can_fetch("*", f"{ROOT}search?q=jar")
    assert client.get("/sitemap-items-4.xml").status_code == 404


def test_a_visitor_walks_from_the_footer_to_a_record(site, known, chromium):
    with Website(site.archive) as local, open_page(chromium, local) as page:
        page.goto("")
        page.get_by_role("link", name="Open data").click()
        judge(page, "open-data")
        page.get_by_role("link", name="All items").click()
        judge(page, "all-items")
        page.get_by_role("link", name="Two-handled jar").click()
        assert page.url == f"{local.url}/{known.jar}"
