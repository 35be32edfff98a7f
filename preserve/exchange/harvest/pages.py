"""One response of a repository, or one file, as records."""

from urllib.parse import urlsplit, urlunsplit

from lxml import etree
from msgspec import Struct

from preserve.exchange.datestamps import read_datestamp
from preserve.exchange.harvest.records import IncomingRecord, read_record, unusable_record
from preserve.exchange.harvest.xml_repair import RepairedXml
from preserve.model.findings import Finding
from preserve.model.harvested import HarvestSource
from preserve.model.text import clean

NO_RECORDS = "noRecordsMatch"


class HarvestPosition(Struct, frozen=True):
    """How far a source has been read: these fields of `HarvestSource`."""

    scope: str = ""
    since: str = ""
    token: str = ""
    began: str = ""


def position_of(source: HarvestSource) -> HarvestPosition:
    return HarvestPosition(source.scope, source.since, source.token, source.began)


class RecordPage(Struct):
    """The records of one response or file, which take the source as far as `position`."""

    base_url: str = ""
    records: list[IncomingRecord] = []
    findings: list[Finding] = []
    position: HarvestPosition | None = None
    title: str = ""


class OaiResponse(Struct):
    """A parsed response. `answers` is the verb, and `error` the code and words of a refusal."""

    page: RecordPage
    date: str
    answers: str
    token: str = ""
    error: tuple[str, str] | None = None
    granularity: str = ""


def is_response(document: RepairedXml) -> bool:
    return etree.QName(document.root).localname == "OAI-PMH"


def read_response(document: RepairedXml) -> OaiResponse:
    root = document.root
    parts = {etree.QName(part).localname: part for part in root.iterchildren("{*}*")}
    verb = next((name for name in parts if name not in ("responseDate", "request", "error")), "")
    page = RecordPage(public_address(_text(root, "request")))
    response = OaiResponse(page, read_datestamp(_text(root, "responseDate")), verb)
    if (error := parts.get("error")) is not None:
        response.error = clean(error.get("code", ""))[:40], _text(root, "error")[:200]
    if verb:
        add_records(page, list(parts[verb].iterchildren("{*}record")), document)
        response.token = (parts[verb].findtext("{*}resumptionToken") or "").strip()
        response.granularity = _text(parts[verb], "granularity")
        page.title = " ".join(_text(parts[verb], "repositoryName").split())[:200]
    for identifier, fault in document.broken:
        page.findings.append(unusable_record(identifier, f"It is not well-formed XML ({fault})."))
    return response


def add_records(page: RecordPage, records: list[etree._Element], document: RepairedXml) -> None:
    whole = document.repairs.get(document.root, ())
    for record in records:
        add_record(page, read_record(record, document.repairs.get(record, whole)))


def add_record(page: RecordPage, read: IncomingRecord | Finding) -> None:
    if isinstance(read, IncomingRecord):
        page.records.append(read)
    else:
        page.findings.append(read)


def public_address(url: str) -> str:
    """Return a URL without its user, its password and its query, which may hold a key."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return ""
    return urlunsplit((parts.scheme, parts.netloc.rpartition("@")[2], parts.path, "", ""))


def _text(parent: etree._Element, name: str) -> str:
    return clean(parent.findtext(f"{{*}}{name}") or "")
