import json
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from urllib.parse import parse_qsl

import httpx2
import pytest

from preserve.config.sections import DatasetSettings
from preserve.linking.datasets.dataset import NameQuery
from preserve.linking.remote import factory, service
from preserve.linking.remote.factory import open_service
from preserve.model.dictionary import LinkRule
from preserve.model.errors import InputError
from preserve.system.http.client import HttpClient
from tests.linking.remote.services import reconciliation, serving, sparql

PEOPLE = [
    {"id": "1 a", "name": "Twain, Mark, 1835-1910", "type": ["person"]},
    {"id": "http://b.example/2", "name": "Mark Twain", "description": "pilot (1901–1950)"},
    {"id": 3, "name": "Mark Twain Society", "type": [{"id": "c", "name": "Corporate Body"}]},
    {"id": "4", "name": "Paris", "description": "city in Texas, United States"},
]


def opened(server, kind="sparql", cache="", rule=None, **settings):
    """Always with the server's address, so that a preset's own is never used."""
    configured = DatasetSettings(kind, url=server.url, **{"pause": 0} | settings)
    return open_service("it", configured, LinkRule(("subject",), "it", **rule or {}), str(cache))


def ask(dataset, *names):
    return dataset.look_up([NameQuery(tuple(name.split("|"))) for name in names])


def ends(entries):
    return [entry.iri.rpartition("/")[2] for entry in entries]


def test_wikidata_gives_every_place_of_a_name_with_its_regions_and_labels():
    with serving(sparql("wikidata")) as server:
        ((france, texas),) = ask(
            opened(server, preset="wikidata", rule={"read_as": "place"}), "PARIS"
        )
        (anything,) = ask(opened(server, preset="wikidata"), "Paris")
        (cities,) = ask(opened(server, preset="wikidata", rule={"target_type": "Q515"}), "Paris")
    assert list(map(str, france.labels)) == ["Paris @en", "Parigi @it"]
    assert (france.note, france.latitude, france.population) == (
        "capital of France",
        48.86,
        2100000,
    )
    assert texas.within == ("Lamar County", "Texas", "United States")
    assert ends(anything) == ["Q9001", "Q9002", "Q9003"]
    assert ends(cities) == ["Q9001", "Q9002"]


def test_dbpedia_gives_the_namesakes_on_its_disambiguation_pages():
    with serving(sparql("dbpedia")) as server:
        (found,) = ask(opened(server, preset="dbpedia", rule={"read_as": "place"}), "Paris")
        (anything,) = ask(opened(server, preset="dbpedia"), "Paris")
    assert [(entry.label, "Paris" in entry.aliases, entry.within) for entry in found] == [
        ("Paris", True, ("France",)),
        ("Paris, Texas", True, ("Texas",)),
        ("Paris Basin", False, ()),
    ]
    assert (found[0].latitude, found[0].longitude) == (48.5, 2.25)
    assert set(ends(anything)) - set(ends(found)) == {"Paris_(film)"}


@pytest.mark.parametrize("preset", ["wikidata", "dbpedia"])
def test_a_person_is_found_by_another_name_with_life_dates(preset):
    with serving(sparql(preset)) as server:
        dataset = opened(server, preset=preset, rule={"read_as": "name"})
        ((twain,),) = ask(dataset, "Clemens, Samuel|Samuel Clemens")
    assert (twain.label, twain.kind, twain.born, twain.died) == ("Mark Twain", "person", 1835, 1910)
    assert "Samuel Clemens" in twain.aliases


def test_any_endpoint_is_asked_by_the_rules_type_and_property():
    with serving(sparql("thesaurus")) as server:
        ((kiln,),) = ask(opened(server), "Kilns")
        by_code = opened(
            server, rule={"target_property": "skos:notation", "target_type": "skos:Concept"}
        )
        assert list(map(ends, ask(by_code, "K1", "kilns"))) == [["kiln"], []]
        assert ask(opened(server, rule={"target_type": "http://a.example/T"}), "kilns") == [[]]
        for wrong in "Concept", "aat:1", "http://a.example/> . ?s ?p <o":
            with pytest.raises(InputError, match="Write a whole IRI"):
                opened(server, rule={"target_type": wrong})
    assert (kiln.kind, list(map(str, kiln.labels))) == ("concept", ["kilns @en", "fornaci @it"])


def test_a_value_is_never_syntax():
    values = ['x" "kilns"@en "', 'x" } ?thing ?p ?name } #', "a\nb", "x\\u0022 ", "\ud800"]
    with serving(sparql("thesaurus")) as server:
        *nothing, quoted = ask(opened(server), *values, 'the "red" $values ware')
    assert nothing == [[]] * len(values) and ends(quoted) == ["quoted"]
    assert len(server.forms) == 2


def test_a_reconciliation_service_gives_iris_dates_and_regions_in_batches_of_its_own_size():
    with serving(reconciliation(PEOPLE, batchSize=2)) as server:
        names = opened(server, "reconciliation", rule={"read_as": "name", "target_type": "T"})
        twains, *nobody = ask(names, "Mark Twain|Twain, Mark", '"}', "Nobody", "None")
        ((paris,),) = ask(opened(server, "reconciliation", rule={"read_as": "place"}), "Paris")
    assert [(entry.iri, entry.kind, entry.born) for entry in twains] == [
        ("http://a.example/id/1%20a", "person", 1835),
        ("http://b.example/2", "person", 1901),
        ("http://a.example/id/3", "organisation", None),
    ]
    assert nobody == [[], [], []] and paris.within == ("Texas", "United States")
    batches = [json.loads(form["queries"]) for form in server.forms[1:4]]
    assert list(map(len, batches)) == [2, 2, 1]
    assert batches[0]["q0"] == {"query": "Mark Twain", "limit": 25, "type": "T"}


def test_a_view_template_serves_where_there_is_no_identifier_space():
    view = {"url": "https://a.example/page/{{id}}"}
    with serving(reconciliation(PEOPLE, identifierSpace="", view=view)) as server:
        assert (
            ask(opened(server, "reconciliation"), "Paris")[0][0].iri == "https://a.example/page/4"
        )
        server.answer = reconciliation(PEOPLE, identifierSpace="javascript:x/")
        assert ask(dataset := opened(server, "reconciliation"), "Paris") == [None]
    assert "become IRIs" in dataset.failure


def test_gettys_candidates_get_the_concepts_iri_and_not_its_pages():
    getty = reconciliation(
        [{"id": "aat/300022798", "name": "kilns"}],
        identifierSpace="http://vocab.getty.edu/doc/#GVP_URLs_and_Prefixes",
        view={"url": "http://vocab.getty.edu/page/{{id}}"},
    )
    with serving(getty) as server:
        ((kilns,),) = ask(opened(server, "reconciliation"), "kilns")
    assert kilns.iri == "http://vocab.getty.edu/aat/300022798"


def test_a_service_that_asks_for_five_minutes_gets_nothing_more_from_any_rule():
    with serving(lambda form: (429, {"Retry-After": "300"})) as server:
        for dataset in opened(server, batch=1), opened(server, "reconciliation"):
            assert ask(dataset, *"abcde") == [None] * 5
            assert "left alone" in dataset.failure
    assert len(server.forms) == 1


@pytest.mark.parametrize(
    "time_out",
    [
        httpx2.Response(500, text="java.util.concurrent.TimeoutException"),
        httpx2.Response(200, text='{"head": SPARQL-QUERY: java.util.concurrent.TimeoutException'),
        httpx2.Response(500, text="Virtuoso S1T00 Error SR171: Transaction timed out"),
        httpx2.Response(504),
        httpx2.ReadTimeout(""),
    ],
)
def test_a_batch_that_times_out_is_halved_and_later_ones_stay_small(monkeypatch, time_out):
    engine, sizes = reconciliation([]), []

    def answer(request):
        if form := dict(parse_qsl(request.read().decode())):
            sizes.append(len(json.loads(form["queries"])))
        if form and sizes[-1] > 2 and isinstance(time_out, Exception):
            raise time_out
        return time_out if form and sizes[-1] > 2 else httpx2.Response(200, content=engine(form))

    transport = httpx2.MockTransport(answer)
    monkeypatch.setattr(factory, "HttpClient", partial(HttpClient, transport=transport))
    dataset = opened(SimpleNamespace(url="http://a.example/"), "reconciliation", batch=4)
    assert ask(dataset, *"abcdefgh") == [[]] * 8
    assert sizes == [4, 2, 2, 2, 2]


def test_answers_are_kept_until_they_expire_or_the_question_changes(tmp_path, monkeypatch):
    with serving(sparql("thesaurus")) as server:

        def requests(**settings):
            server.forms.clear()
            found = ask(opened(server, cache=tmp_path, **settings), "kilns", "unknown")
            assert list(map(ends, found)) == [["kiln"], []]
            return len(server.forms)

        assert [requests(), requests(), requests(version="2"), requests(cache_days=0)] == [
            2,
            0,
            2,
            2,
        ]
        (tmp_path / service.CACHE_FILE).write_bytes(b"damaged" * 999)
        assert [requests(), requests()] == [2, 0]
        later = SimpleNamespace(time=lambda: time.time() + 31 * 86400, monotonic=time.monotonic)
        monkeypatch.setattr(service, "time", later)
        assert requests() == 2


@pytest.mark.parametrize("kind", ["sparql", "reconciliation"])
@pytest.mark.parametrize("failure", [503, 404, b"<html>Sorry</html>", b'{"error": 1}'])
def test_a_failing_service_leaves_values_unanswered_and_is_soon_left_alone(tmp_path, kind, failure):
    with serving(lambda form: failure) as server:
        dataset = opened(server, kind, tmp_path, batch=1)
        assert ask(dataset, "kilns", *"abcdefghijk") == [None] * 12
        assert server.url in dataset.failure and len(server.forms) <= 9
        server.answer = (
            sparql("thesaurus")
            if kind == "sparql"
            else reconciliation([{"id": "kiln", "name": "kilns"}])
        )
        assert ends(ask(opened(server, kind, tmp_path), "kilns")[0]) == ["kiln"]


@pytest.mark.parametrize("cut_short", ["", "X-SQL-State", "X-SPARQL-Anytime"])
def test_one_name_that_cannot_be_answered_in_full_does_not_cost_its_batch(cut_short):
    engine = sparql("thesaurus")

    def answer(form):
        if "poison" not in form["query"]:
            return engine(form)
        return (engine(form), {cut_short: "S1TAT"}) if cut_short else 400

    with serving(answer) as server:
        a, poison, kilns, half = ask(opened(server), "a", "poison", "kilns", "kilns|poison")
    assert (a, poison, ends(kilns), half) == ([], None, ["kiln"], None)


def test_requests_keep_their_distance_across_rules(monkeypatch):
    waits = []
    monkeypatch.setattr(
        factory, "HttpClient", lambda *a, **k: replace(HttpClient(*a, **k), sleep=waits.append)
    )
    with serving(sparql("thesaurus")) as server:
        first, second = opened(server, pause=900), opened(server, pause=900)
        assert server.forms == []
        ask(first, "kilns")
        ask(second, "other")
    assert len(server.forms) == 3 and min(waits[-2:]) > 800
