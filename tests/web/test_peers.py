"""Nodes on loopback, each a real server with an archive of its own."""

import contextlib
import json
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import httpx2
import pytest

from preserve import Archive, InputError
from preserve.config.configuration import read_configuration
from preserve.config.sections import PeerSettings
from preserve.exchange.peers import node
from preserve.model import ids
from preserve.model.harvested import HarvestSource
from tests.support.harvested_records import commit, record
from tests.support.website import Website

PATIENT = 60  # so that a slow machine is never taken for a silent node


class Network(contextlib.ExitStack):
    """Each node has one public record, titled with its name, and one private one."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.sites, self.ids, self.asked = folder, {}, {}, []

    def site(self, name):
        if name not in self.sites:
            archive = Archive(self.folder / name)
            made = record(name, 1, title=f"Jar {name}{name}"), record("closed", name, title="Hush")
            commit(archive, HarvestSource(name), HarvestSource("closed", private=True), *made)
            self.ids[name] = [item.id for item in made]
            self.sites[name] = self.enter_context(Website(archive))
        return self.sites[name]

    def join(self, plan, addresses=None, **settings):
        """`plan` has the letters of each node's neighbours."""
        for name, others in plan.items():
            neighbours = {
                peer: (addresses or {}).get(peer) or self.site(peer).url for peer in others
            }
            chosen = PeerSettings(name, neighbours, **{"seconds": PATIENT} | settings)
            self.site(name).site.node = made = node.Node(chosen)
            made.answer = self._noting(name, made.answer)

    def _noting(self, name, answer):
        return lambda question, look: self.asked.append(name) or answer(question, look)

    def search(self, name, **asked):
        """The titles from each node that answered, and the names of those that did not."""
        replies = self.site(name).client().get("/api/search", params=asked).json()["peers"]
        return replies and (
            sorted(
                (reply["node"], *(r["metadata"]["title"][0] for r in reply["records"]))
                for reply in replies["answered"]
            ),
            [peer["node"] for peer in replies["unanswered"]],
        )


@pytest.fixture
def network(tmp_path):
    with Network(tmp_path) as made:
        yield made


@pytest.fixture
def down():
    """The address of a port of ours that takes no connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def stranger():
    """A neighbour that notes each question, and sends `body` while `ready` is set."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.questions.append(dict(parse_qsl(urlsplit(self.path).query)))
            server.arrivals.release()
            server.ready.wait()
            with contextlib.suppress(OSError):
                self.send_response(200)
                self.end_headers()
                self.wfile.write(server.body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.questions, server.body = [], b'{"answered": [], "unanswered": []}'
        server.ready, server.arrivals = threading.Event(), threading.Semaphore(0)
        server.ready.set()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.ready.set()
        server.shutdown()


def configure(text):
    folder = Path(os.environ["PRESERVE_CONFIG"])
    folder.mkdir(exist_ok=True)
    (folder / "config.toml").write_text(text)


def test_a_search_goes_round_a_ring_and_ends_and_survives_a_node_that_is_down(network, down):
    network.join({"a": "b", "b": "c", "c": "d", "d": "a"}, hops=10)
    assert network.search("a", q="nowhere") == ([("b",), ("c",), ("d",)], [])
    assert network.asked == ["b", "c", "d"]
    assert network.search("a", q="cc") == ([("b",), ("c", "Jar cc")], [])
    assert network.search("a", q="jar") is network.search("a", q="cc", peers="no") is None

    network.join({"a": "bd", "c": "bd", "d": "ac"}, {"b": down})
    assert network.search("a", q="jar", peers="yes") == ([("c", "Jar cc"), ("d", "Jar dd")], ["b"])
    page = network.site("a").client().get("/search?q=cc").text
    assert "c, through d" in page and "No answer from <b>b</b>: it cannot be reached" in page
    assert f'href="{network.site("c").url}/{network.ids["c"][0]}"' in page

    network.join({"a": "b", "b": "c", "c": "d"}, hops=2)
    assert network.search("a", q="dd") == ([("b",), ("c",)], [])


def test_a_mesh_answers_once_for_each_node_however_many_ways_lead_there(network):
    everyone = ([(peer, f"Jar {peer}{peer}") for peer in "bcd"], [])
    network.join({peer: "abcd".replace(peer, "") for peer in "abcd"}, hops=10)
    assert network.search("a", q="jar", peers="yes") == everyone
    assert sorted(network.asked) == ["b", "c", "d"]
    network.join({"a": "bc", "b": "ad", "c": "ad", "d": "bc"}, hops=10)
    assert network.search("a", q="jar", peers="yes") == everyone


def test_a_caller_cannot_raise_the_limits_and_a_question_is_passed_on_once(network, stranger):
    network.join({"a": "s"}, {"s": stranger.url}, hops=2, seconds=40)
    client = network.site("a").client()
    asked = {"q": "nowhere", "request": "r1", "hops": 999, "seconds": 999, "visited": "x"}
    answers = [client.get("/api/peers", params=asked).json()["answered"] for _ in range(2)]
    assert [len(answer) for answer in answers] == [1, 0]
    for again in ({"visited": "x,a"}, {"visited": "s"}, {"hops": 0}, {"seconds": 0}):
        client.get("/api/peers", params=asked | {"request": str(again)} | again)
    (passed,) = stranger.questions
    assert (passed["request"], passed["hops"], passed["visited"]) == ("r1", "1", "a,x")
    assert 0 < float(passed["seconds"]) <= 30
    for wrong in ({}, {"q": "a", "identifier": "b"}, {"q": "a", "seconds": "nan"}):
        assert client.get("/api/peers", params=wrong).status_code == 400


def test_an_identifier_is_found_at_a_peer_and_a_private_one_is_like_an_unknown_one(network):
    network.join({"a": "b", "b": "c"})
    network.site("c").site.node = node.Node(PeerSettings())  # it need not know that it is a peer
    client, (public, private) = network.site("a").client(), network.ids["c"]
    for name in (public, "oai:c.example:1"):
        response = client.get(f"/{name}")
        assert response.status_code == 200 and "At another archive: c, through b" in response.text
    assert client.get(f"/api/items/{public}").json()["answered"][1]["records"][0]["id"] == public
    assert client.get(f"/{public}?peers=no").status_code == 404

    staff, unknown = network.site("a").client("admin"), ids.new_ark("99999")
    for who, start in ((client, "/"), (client, "/api/items/"), (staff, "/api/peers?identifier=")):
        outcomes = set()
        for name in (unknown, private, network.ids["a"][1]):
            network.asked.clear()
            response = who.get(start + name)
            outcomes.add((response.status_code, response.text, network.asked.count("b")))
        ((_, text, asked),) = outcomes
        assert asked == 1 and "Hush" not in text
    assert "Hush" not in staff.get("/api/peers?q=hush").text.replace("q=hush", "")


def test_what_staff_type_leaves_only_when_they_say_so(network, stranger):
    network.join({"a": "s"}, {"s": stranger.url})
    reader = network.site("a").client("reader")
    assert "/search?q=donor&amp;peers=yes" in reader.get("/search?q=donor").text
    assert "Ask other archives" in reader.get(f"/{ids.new_ark('99999')}").text
    assert network.search("a", q="path:donor") is None
    network.join({"a": "s"}, {"s": stranger.url}, automatic=False)
    assert network.search("a", q="donor") is None
    assert stranger.questions == []
    assert "peers=yes" not in reader.get("/search?q=donor&peers=yes").text
    assert [question["q"] for question in stranger.questions] == ["donor"]


def test_what_a_peer_sends_is_cut_down_and_stays_text(network, stranger):
    network.join({"a": "s"}, {"s": stranger.url})
    odd = {"id": "<i>", "url": "javascript:alert(1)", "node": "a", "path": "PZ/x"}
    odd["metadata"] = {"title": ["<script>\x1b" + "x" * 9000], "<b>": ["no term"]}
    records = [odd, odd, *({"id": str(n), "url": stranger.url} for n in range(500))]
    nodes = [{"node": name, "records": records, "url": "data:,"} for name in ("s", "a", "<u>")]
    stranger.body = json.dumps({"answered": nodes, "unanswered": []}).encode()
    client = network.site("a").client()
    (reply,) = client.get("/api/search?q=odd").json()["peers"]["answered"]
    first = reply["records"][0]
    assert (reply["node"], reply["url"], len(reply["records"])) == ("s", "", 19)
    assert (first["node"], first["url"], first["path"]) == ("s", "", "")
    assert first["metadata"] == {"title": ["<script>" + "x" * 1991]}
    for address in ("/search?q=odd", "/oai:odd:1"):
        page = client.get(address).text
        assert "&lt;script&gt;x" in page and "<i>" not in page and "javascript:" not in page
    assert len(stranger.questions) == 3  # and so no address of its choosing was fetched
    for stranger.body in (b"<html>", b'{"answered": 1}', b"[" * 100_000, b" " * 2_000_001):
        assert network.search("a", q="odd") == ([], ["s"])


def test_a_peer_that_hangs_is_given_up_and_cannot_hold_the_servers_threads(
    network, stranger, monkeypatch
):
    stranger.ready.clear()
    monkeypatch.setattr(node, "MOST_AT_ONCE", 2)
    network.join({"a": "s"}, {"s": stranger.url})

    def silent(_=None):
        address = f"{network.site('a').url}/api/search?q=nowhere"
        replies = httpx2.get(address, timeout=PATIENT, trust_env=False).json()["peers"]
        return [peer["reason"] for peer in replies["unanswered"]]

    assert network.site("a").url
    with ThreadPoolExecutor(2) as threads:
        waiting = threads.map(silent, range(2))
        assert all(stranger.arrivals.acquire(timeout=PATIENT) for _ in range(2))
        refused = silent()
        stranger.ready.set()
    assert (refused, *waiting, silent()) == (["a was too busy to ask it"], [], [], [])

    stranger.ready.clear()
    network.join({"a": "s"}, {"s": stranger.url}, seconds=0.5)
    assert "within 0.5 seconds" in silent()[0]


def test_the_commands_ask_peers_for_an_unknown_id_and_send_words_only_on_demand(
    network, archive, command, down, stranger
):
    commit(archive, HarvestSource("own"), record("own", 1, title="Jar here"))
    assert "no peers to ask" in command("search", "jar", "--peers", status=2).stderr
    manual = (Path(__file__).parents[2] / "docs/admin/peers.md").read_text("utf-8")
    settings = manual.split("```toml\n")[1].split("[peers.neighbours]")[0]
    listed = f'b = "{network.site("b").url}"\nx = "{down}"\ns = "{stranger.url}"'
    configure(f"{settings.replace('seconds = 5', 'seconds = 60')}[peers.neighbours]\n{listed}")
    assert command("search", "bb").stdout == "" and not stranger.questions
    done = command("search", "title:jar bb", "bb", "--peers")
    assert "at peer  b" in done.stdout and "No answer from the peer x" in done.stderr
    here, there = command("search", "jar", "--peers", "--json").objects()
    assert (here["kind"], there["kind"], there["node"]) == ("harvested", "remote", "b")
    assert there.keys() >= {"id", "path", "size", "sha256", "format", "metadata"}
    assert "At the peer b" in command("show", network.ids["b"][0]).stdout
    command("show", "PZ/a private path.tif", status=1)
    assert command("search", "bb", "--no-peers").stdout == ""
    assert len(stranger.questions) == 3


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('neighbours = {b = "https://b.example"}', 'give this node a "name"'),
        ('name = "a b"', 'the name "a b" must be'),
        ('name = "a"\nneighbours = {a = "https://a.example"}', "is this node"),
        ('name = "a"\nneighbours = {b = "b.example"}', "address of its front page"),
        ("hops = 11", "line 2, peers.hops"),
    ],
)
def test_a_mistake_in_the_settings_is_explained(text, complaint):
    configure(f"[peers]\n{text}")
    with pytest.raises(InputError, match=complaint):
        read_configuration()


def test_what_a_peer_has_withdrawn_is_gone_here_too(network):
    network.join({"a": "b", "b": "c", "c": ""})
    public, private = network.ids["c"]
    commit(network.site("c").archive, HarvestSource("c", private=True))
    client = network.site("a").client()
    for route in ("/", "/api/items/"):
        reply = client.get(route + public)
        assert (reply.status_code, "This was at c" in reply.text) == (410, True)
        assert client.get(route + private).status_code == 404
