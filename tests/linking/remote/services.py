"""Link services on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl

from pyoxigraph import QueryResultsFormat, RdfFormat, Store

HERE = Path(__file__).parent


@contextmanager
def serving(answer):
    """`answer` takes the form and gives a body, a status, or a body with headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            server.forms.append(form := dict(parse_qsl(sent)))
            server.user_agent = self.headers["User-Agent"]
            result = server.answer(form)
            body, headers = result if isinstance(result, tuple) else (result, {"Retry-After": "0"})
            self.send_response(body if isinstance(body, int) else 200)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(b"" if isinstance(body, int) else body)

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answer, server.forms = answer, []
        server.url = f"http://127.0.0.1:{server.server_port}/service"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def sparql(name):
    """A real SPARQL engine over one of the Turtle files here."""
    store = Store()
    store.load(path=HERE / f"{name}.ttl", format=RdfFormat.TURTLE)
    return lambda form: store.query(form["query"]).serialize(format=QueryResultsFormat.JSON)


def reconciliation(entities, **manifest):
    """Offers the entities whose names hold a query's first word."""

    def answer(form):
        if not form:
            usual = {"name": "Test", "versions": ["0.2"], "identifierSpace": "http://a.example/id/"}
            return json.dumps(usual | manifest).encode()
        queries = json.loads(form["queries"])
        if len(queries) > manifest.get("batchSize", 1000):
            return 413
        found = {
            key: [
                entity | {"score": 1}
                for entity in entities
                if query["query"].split()[0] in entity["name"]
            ]
            for key, query in queries.items()
        }
        return json.dumps({key: {"result": result} for key, result in found.items()}).encode()

    return answer
