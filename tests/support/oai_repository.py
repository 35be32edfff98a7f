"""OAI-PMH responses, and a small repository on loopback that can be told to misbehave."""

import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import escape

OAI = "http://www.openarchives.org/OAI/2.0/"
SECONDS, DAYS = "YYYY-MM-DDThh:mm:ssZ", "YYYY-MM-DD"


def dublin_core(**terms):
    elements = "".join(
        f"<dc:{term}>{escape(value)}</dc:{term}>"
        for term, values in terms.items()
        for value in ([values] if isinstance(values, str) else values)
    )
    namespaces = f'xmlns:oai_dc="{OAI}oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/"'
    return f"<oai_dc:dc {namespaces}>{elements}</oai_dc:dc>"


def _header(name, datestamp, sets, status=""):
    specs = "".join(f"<setSpec>{spec}</setSpec>" for spec in sets)
    stated = f"<identifier>{escape(name)}</identifier><datestamp>{datestamp}</datestamp>"
    return f"<header{status}>{stated}{specs}</header>"


def record(name, /, datestamp="2020-01-01", sets=(), about="", metadata=None, **terms):
    metadata = dublin_core(**terms) if metadata is None else metadata
    about = about and f"<about>{about}</about>"
    return (
        f"<record>{_header(name, datestamp, sets)}<metadata>{metadata}</metadata>{about}</record>"
    )


def deleted(name, /, datestamp="2021-01-01", sets=()):
    status = ' status="deleted"'
    return f"<record>{_header(name, datestamp, sets, status)}</record>"


def provenance(*origins):
    """From (base URL, identifier) pairs, the latest harvest first."""
    nested = ""
    for url, name in reversed(origins):
        nested = (
            f'<originDescription harvestDate="2019-05-06T07:08:09Z" altered="true">'
            f"<baseURL>{url}</baseURL><identifier>{name}</identifier>"
            f"<datestamp>2019-01-02</datestamp><metadataNamespace>{OAI}oai_dc/</metadataNamespace>"
            f"{nested}</originDescription>"
        )
    return f'<provenance xmlns="{OAI}provenance">{nested}</provenance>'


def envelope(inside, date="2022-01-01T00:00:00Z", url="https://museum.example/oai"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<OAI-PMH xmlns="{OAI}">'
        f"<responseDate>{date}</responseDate><request>{url}</request>{inside}</OAI-PMH>"
    )


def response(*records, token="", **options):
    token = token and f"<resumptionToken>{escape(token)}</resumptionToken>"
    return envelope(f"<ListRecords>{''.join(records)}{token}</ListRecords>", **options)


def refusal(code, **options):
    return envelope(f'<error code="{code}">No.</error>', **options)


class Repository:
    """Its clock gains a minute with each request and change.

    `meddle` is given each request's arguments, and may answer in its stead: with a body, or with
    (status, headers, body).
    """

    def __init__(self, page=2, granularity=SECONDS):
        self.page, self.granularity = page, granularity
        self.records = {}
        self.requests = []
        self.authorization = None
        self.meddle = lambda arguments: None
        self._clock = datetime(2020, 1, 1, tzinfo=UTC)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.repository = self
        self.url = f"http://127.0.0.1:{self._server.server_port}/oai"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def lists(self):
        return [one for one in self.requests if one["verb"] == "ListRecords"]

    def tick(self, **step):
        self._clock += timedelta(**(step or {"minutes": 1}))
        return self._clock.strftime("%Y-%m-%dT%H:%M:%SZ")

    def put(self, name, /, sets=(), **terms):
        now = self.tick()
        self.records[name] = now, sets, record(name, now[: len(self.granularity)], sets, **terms)

    def fill(self, number):
        for one in range(number):
            self.put(f"oai:museum:{one}", title=f"Vase {one}")

    def delete(self, name):
        now, sets = self.tick(), self.records[name][1]
        self.records[name] = now, sets, deleted(name, now[: len(self.granularity)], sets)

    def answer(self, asked):
        now = self.tick()
        if asked["verb"] == "Identify":
            said = f"<repositoryName>City Museum</repositoryName><granularity>{self.granularity}"
            return envelope(f"<Identify>{said}</granularity></Identify>", now)
        if token := asked.get("resumptionToken"):
            offset, spec, start, end = token.split("|")
        else:
            offset, spec, start, end = 0, *(asked.get(n, "") for n in ("set", "from", "until"))
        if len(start or end) > len(self.granularity) or (start and end and len(start) != len(end)):
            return refusal("badArgument", date=now)
        listed = [
            xml
            for stamp, sets, xml in self.records.values()
            if start <= stamp and stamp[: len(end)] <= end and (not spec or spec in sets)
        ]
        after = int(offset) + self.page
        token = f"{after}|{spec}|{start}|{end}" if after < len(listed) else ""
        page = listed[int(offset) : after]
        return (
            response(*page, token=token, date=now) if page else refusal("noRecordsMatch", date=now)
        )


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        repository, asked = self.server.repository, dict(parse_qsl(urlsplit(self.path).query))
        repository.requests.append(asked)
        repository.authorization = self.headers["Authorization"]
        answer = repository.meddle(asked) or repository.answer(asked)
        status, headers, body = answer if isinstance(answer, tuple) else (200, {}, answer)
        body = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
