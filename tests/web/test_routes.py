"""Every route, as each role."""

import re
from types import SimpleNamespace

import pytest
from fastapi import APIRouter
from fastapi.routing import iter_route_contexts

from preserve import AccessionDetails
from preserve.web import app as application
from preserve.web.route_rules import allow, new_router, rule_of
from tests.support.documents import read_texts
from tests.support.web_holdings import PRIVATE, SECRETS

# Every route that needs less than a curator. A new one must be argued for here.
FOR_ANYONE = {
    "/", "/search", "/browse/{path}", "/{id}", "/thumbnail/{id}", "/preview/{id}", "/file/{id}",
    "/dublin-core/{id}", "/zip", "/static/{name}", "/sign-in", "/sign-in/{secret}", "/sign-out",
    "/query", "/sparql", "/api/search", "/api/browse/{path}", "/api/items/{id}", "/api/files/{id}",
    "/api/dublin-core/{id}", "/api/zip", "/api/account", "/api/openapi.json", "/api/docs",
    "/api/query", "/api/queries", "/api/queries/{name}", "/oai", "/oai/", "/api/peers",
    "/harvests/feed.atom", "/resource/{name}", "/data", "/data/{name}", "/data/{name}.html",
    "/results", "/api/results",
    "/data/dump.nt", "/data/dump.nt.gz", "/robots.txt", "/sitemap.xml", "/sitemap-{name}.xml",
    "/finding-aid/{id}",
}  # fmt: skip
FOR_ANYONE |= {"/iiif/{id}", "/iiif/{id}/manifest.json", "/iiif/collection/{path}"}
FOR_ANYONE |= {"/iiif/{id}/page-{page}/thumbnail.jpg"} | {
    f"/{prefix}/{{id}}/page-{{page}}/{rest}"
    for prefix in ("iiif", "zoom")
    for rest in ("info.json", "{region}/{size}/{rotation}/{form}")
}
HARVESTS = {"/harvests", "/harvests/runs/{run}", "/api/harvests", "/api/harvests/sources"}
FOR_READERS = HARVESTS | {
    "/history/{id}", "/changes/{number}", "/report", "/api/report",
    "/account", "/account/password", "/account/tokens", "/account/tokens/revoke", "/lineage/{id}",
    "/api/history/{id}", "/dashboard", "/api/dashboard", "/sharing",
}  # fmt: skip
FOR_ADMINS = {"/accounts", "/accounts/change", "/accounts/remove", "/sharing/naan"}
FOR_ADMINS |= {"/maintenance/schedule"}
FOR_ADMINS |= {"/server-folders", "/replicas/add", "/replicas/change", "/start/account"}
FOR_ADMINS |= {"/notices"} | {
    f"/notices/{action}" for action in ("email", "webhook", "monitor", "remove", "test")
}
FOR_ADMINS |= {
    "/depositor",
    "/destinations",
    "/purge",
    "/recover",
    "/start/service",
    "/harvests/add",
}
FOR_THE_WHOLE_ARCHIVE = HARVESTS | FOR_ADMINS | {
    "/start", "/replicas", "/audit", "/repair", "/repair/{preview}", "/correct",
    "/dictionary", "/link", "/compare", "/harvests/run",
    "/changes/{number}", "/maintenance",
    "/dashboard", "/api/dashboard", "/sharing", "/review/decisions",
    "/review/sheet", "/review/sheet/download", "/review/sheet/{upload}", "/api/review",
    "/api/review/sheet", "/api/review/sheet/{upload}",
}  # fmt: skip
FOR_READERS |= {"/accessions", "/accessions.csv", "/accession", "/accession/receipt"}
FOR_THE_WHOLE_ARCHIVE |= {"/accessions/add"}
FOR_READERS |= {"/formats", "/unread", "/progress"}
FOR_THE_WHOLE_ARCHIVE |= {"/formats", "/formats/switch", "/formats/apply"}

RANKS = ("visitor", "reader", "curator", "admin")
EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


def least_role(path):
    lists = (("visitor", FOR_ANYONE), ("reader", FOR_READERS), ("admin", FOR_ADMINS))
    return next((role for role, paths in lists if path in paths), "curator")


def calls(app):
    """Signing out comes last, so that the others are made signed in."""
    found = [
        (route.path_format, method, rule_of(route.endpoint))
        for route in iter_route_contexts(app.routes)
        for method in sorted(route.methods)
    ]
    return sorted(found, key=lambda call: call[0] == "/sign-out")


def call(client, method, path, id_, **options):
    """With every parameter that a route might take, all naming one thing."""
    filled = {"id": id_, "path": "PZ", "number": "3", "name": "files-by-format"}
    filled |= {"page": "1", "region": "full", "size": "max", "form": "default.jpg"}
    address = re.sub(r"{(\w+)}", lambda match: filled.get(match[1], "0"), path)
    if method in ("GET", "HEAD"):
        given = {"item": id_, "path": "PZ", "query": EVERYTHING, "q": "called OR picture"}
        given |= {"number": "G-1"} if path.startswith("/accession") else {}
        return client.request(method, address, params=given, **options)
    if path.startswith("/api/"):
        return client.request(
            method, address, json={"items": [id_], "query": EVERYTHING}, **options
        )
    return client.request(method, address, data={"item": id_, "query": EVERYTHING}, **options)


def is_turned_away(response):
    is_to_sign_in = response.headers.get("location", "").startswith("/sign-in?")
    return is_to_sign_in or response.status_code == 401 or "does not allow this" in response.text


def secrets_in(response, secrets=SECRETS):
    said = (response.content.decode("latin-1") + repr(response.headers)).lower()
    said = re.sub(r'(csrf" (content|value)=|preserve-\w+=)\S+', "", said)  # random letters
    return [secret for secret in secrets if secret.lower() in said]


def test_the_lists_here_name_only_routes_that_exist(web):
    paths = {path for path, _, _ in calls(web.app)}
    assert paths >= FOR_ANYONE | FOR_READERS | FOR_ADMINS | FOR_THE_WHOLE_ARCHIVE


@pytest.mark.parametrize("collections", [(), ("CV",)])
@pytest.mark.parametrize("role", RANKS)
def test_each_route_admits_just_the_roles_that_it_should(web, held, role, collections):
    client, wrong = web.client(role, *collections), []
    for path, method, _ in calls(web.app):
        is_allowed = RANKS.index(role) >= RANKS.index(least_role(path))
        is_allowed &= not (collections and path in FOR_THE_WHOLE_ARCHIVE)
        response = call(client, method, path, "ark:99999/x")
        is_barred = is_turned_away(response)
        if response.status_code >= 500 or is_barred == is_allowed:
            wrong.append((method, path, response.status_code))
        assert "default-src 'none'" in response.headers["content-security-policy"], path
        assert response.headers["x-content-type-options"] == "nosniff", path
    assert wrong == []


@pytest.mark.parametrize("who", [("visitor",), ("admin", "CV")])
def test_no_route_tells_of_what_is_private_in_another_collection(web, held, staging, who):
    gift = AccessionDetails(number="G-1", donor="Hushdonor", note="hushnote")
    web.archive.ingest(staging.put("PZ/field/finds/gift.txt"), accession=gift)
    web.archive.publish("PZ/field/finds/gift.txt", original=True)
    read_texts(web.archive)
    client, head = web.client(*who), web.archive.status().head
    secrets = [secret for secret in SECRETS if who == ("visitor",) or not secret.startswith("mum")]
    secrets += [str(staging.root), web.archive.location]
    leaks = []
    for path, method, _ in calls(web.app):
        named = held.private, held.restricted, held.jar, held.group, held.folder
        for id_ in named if "{id}" in path or method != "GET" else named[:1]:
            response = call(client, method, path, id_)
            # A curator's own history names colleagues; nothing else that is private may show.
            response._content = response.content.replace(b"Hushperson" * (len(who) - 1), b"")
            if found := secrets_in(response, secrets):
                leaks.append((method, path, found))
    assert leaks == []
    assert web.archive.status().head == head


def test_the_secrets_are_there_to_be_found(web, held):
    page = web.client("reader").get(f"/{held.private}")
    assert secrets_in(page) == ["hush", "40.389", "16.786"]
    assert PRIVATE.rpartition("/")[2] in page.text
    read_texts(web.archive)
    cards = web.client("reader").get("/api/search?q=called").json()["items"]
    assert any("hush" in card["text_hit"]["snippet"] for card in cards)


def test_every_change_needs_the_csrf_token(web):
    client = web.client("admin")
    del client.headers["X-CSRF-Token"]
    changing = [call for call in calls(web.app) if call[1] not in ("GET", "HEAD")]
    for path, method, rule in changing:
        if rule.changes:
            for headers in ({}, {"X-CSRF-Token": "another"}):
                response = call(client, method, path, "ark:99999/x", headers=headers)
                assert (response.status_code, "out of date" in response.text) == (403, True), path
    exempt = {path for path, _, rule in changing if not rule.changes}
    assert exempt == {"/zip", "/api/zip", "/sparql", "/api/query", "/oai", "/oai/"}


@pytest.mark.parametrize("router, rule", [(new_router, None), (APIRouter, allow("visitor"))])
def test_the_application_is_not_made_with_an_unguarded_route(web, monkeypatch, router, rule):
    def forgotten():
        return "anything"

    part = SimpleNamespace(router=router())
    part.router.get("/forgotten")(rule(forgotten) if rule else forgotten)
    monkeypatch.setattr(application, "PARTS", [*application.PARTS, part])
    with pytest.raises(TypeError, match="/forgotten has no access rule"):
        web.client()
