"""Routes that resolve an id: to its page, its brief record, its JSON or its tombstone."""

from typing import Annotated

from fastapi import Path, Response
from fastapi.responses import PlainTextResponse
from msgspec.structs import asdict
from starlette.convertors import PathConvertor, register_url_convertor

from preserve.model import ids, paths
from preserve.model.files import Technical
from preserve.model.item_views import GoneView, HistoryStep, ItemView, RecordView, SetView
from preserve.model.peers import PeerQuery, PeerReplies
from preserve.web.browse.downloads import PLAYABLE
from preserve.web.http_errors import GoneError, RefusalError, not_found
from preserve.web.openapi import returns
from preserve.web.parameters import ArkReference, parse_reference
from preserve.web.peers.routes import Peers, forward_to_peers
from preserve.web.route_rules import allow, new_router
from preserve.web.services.browse import UnknownId
from preserve.web.visit import ThisVisit, Visit

_LABELS = {"crs": "Coordinate system", "digitised": "File made"}
_UNITS = {"duration": " seconds", "sample_rate": " Hz", "altitude": " m", "frame_rate": " a second"}
_PAIRS = {
    "Dimensions": ("width", "height", "{:,} × {:,} pixels"),
    "Resolution": ("x_resolution", "y_resolution", "{:g} × {:g} an inch"),
    "GPS position": ("latitude", "longitude", "{:.6f}, {:.6f}"),
}


def technical_facts(technical: Technical) -> list[tuple[str, str]]:
    """A label and a text for all that is stated."""
    stated, facts = asdict(technical), []
    for label, (first, second, form) in _PAIRS.items():
        if None not in (stated[first], stated[second]):
            facts.append((label, form.format(stated.pop(first), stated.pop(second))))
    for name, value in stated.items():
        if value:
            text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
            label = _LABELS.get(name, name.replace("_", " ").capitalize())
            facts.append((label, "yes" if value is True else text + _UNITS.get(name, "")))
    return facts


router = new_router()

PERSISTENCE = (
    "This identifier will never name anything else. Each numbered version of the file stays the "
    "same, byte for byte; the description may be corrected. If the item or a version is "
    "withdrawn from public view, its identifier leads to a notice that says so."
)
_FOR_TESTING = (
    "The number 99999 marks an identifier that is not registered, and resolves only here."
)
_MISTYPED = "This identifier has a wrong character in it, or lacks one."


class _Ark(PathConvertor):
    regex = "[Aa][Rr][Kk]:.*"


class _Oai(PathConvertor):
    regex = "oai:.*"


register_url_convertor("ark", _Ark())
register_url_convertor("oai", _Oai())

Id = Annotated[str, Path(description="An ARK, with `.v2` after it for one version.")]


@router.api_route("/{id:ark}", methods=["GET", "HEAD"])
@allow("visitor")
def resolve(visit: ThisVisit, id: str, peers: Peers = "auto") -> Response:
    asked = parse_reference(id)
    found = visit.browser.resolve(asked.id, asked.version)
    if isinstance(found, UnknownId) and ids.is_mistyped(asked.id):
        return visit.page("browse/mistyped.html", 404, hint=_MISTYPED, meant=found.meant)
    if isinstance(found, UnknownId):
        return _elsewhere(visit, asked.id, peers)
    if isinstance(found, GoneView):
        raise GoneError(found)
    if visit.request.scope["query_string"] in (b"info", b"?", b"%3F"):
        return PlainTextResponse(_brief_record(visit, asked, found))
    if isinstance(found, SetView) and found.path:
        return visit.redirect(f"/browse/{found.path}")
    if isinstance(found, SetView):
        return visit.page("browse/group.html", group=found)
    if isinstance(found, RecordView):
        steps = found.staff and visit.browser.timeline(asked.id)
        return visit.page("browse/record.html", record=found, steps=steps)
    return visit.page(
        "browse/item.html",
        item=found,
        file=asked.id + f".v{found.version}" * bool(asked.version),
        technical=technical_facts(found.technical),
        player=found.offered and PLAYABLE.get(found.format.mime),
        steps=found.staff and visit.browser.timeline(asked.id),
    )


@router.get("/{id:oai}")
@allow("visitor")
def resolve_oai(visit: ThisVisit, id: str, peers: Peers = "auto") -> Response:
    ours = visit.browser.identify(id)
    return visit.redirect(ours) if ours else _elsewhere(visit, id, peers)


@router.get("/api/items/{id:path}", summary="An item, a folder, a group or a harvested record")
@allow("visitor")
@returns(ItemView | SetView | RecordView | PeerReplies)
def item_json(visit: ThisVisit, id: Id, peers: Peers = "auto") -> Response:
    """`staff` is null for the public. What was public and has gone gives 410.

    An OAI identifier will do for an ARK. What only other archives have is of the kind `peers`.
    """
    if id.startswith("oai:"):
        if (ours := visit.browser.identify(id)) is None:
            return _elsewhere_json(visit, id, peers)
        id = ours
    asked = parse_reference(id)
    found = visit.browser.resolve(asked.id, asked.version)
    if isinstance(found, UnknownId) and ids.is_mistyped(asked.id):
        raise RefusalError(404, _MISTYPED)
    if isinstance(found, UnknownId):
        return _elsewhere_json(visit, asked.id, peers)
    if isinstance(found, GoneView):
        raise GoneError(found)
    return visit.json(found)


@router.get("/api/history/{id:path}", summary="The changes to what an id names")
@allow("reader")
@returns(list[HistoryStep])
def history_json(visit: ThisVisit, id: Id) -> Response:
    """Newest first."""
    id_ = parse_reference(id).id
    if (steps := visit.browser.timeline(id_)) is None:
        raise visit.absent(id_)
    return visit.json(steps)


def _elsewhere(visit: Visit, identifier: str, peers: Peers) -> Response:
    """The page of an identifier that is unknown here, or that must seem so."""
    if not visit.site.node.has_neighbours:
        raise not_found()
    replies = forward_to_peers(visit, PeerQuery(identifier=identifier), peers)
    if replies and replies.gone_from:
        raise _gone_elsewhere(replies)
    status = 200 if replies and replies.has_records else 404
    return visit.page("peers/identifier.html", status, replies=replies)


def _elsewhere_json(visit: Visit, identifier: str, peers: Peers) -> Response:
    replies = forward_to_peers(visit, PeerQuery(identifier=identifier), peers)
    if replies and replies.has_records:
        return visit.json(replies)
    if replies and replies.gone_from:
        raise _gone_elsewhere(replies)
    silent = ", ".join(one.node for one in replies.unanswered) if replies else ""
    raise (
        RefusalError(404, f"{not_found()} No answer came from {silent}.") if silent else not_found()
    )


def _gone_elsewhere(replies: PeerReplies) -> RefusalError:
    message = f"This was at {', '.join(replies.gone_from)}, and was withdrawn from public view."
    return RefusalError(410, message, heading="This is no longer public")


def _brief_record(visit: Visit, asked: ArkReference, found: ItemView | RecordView | SetView) -> str:
    """An Electronic Resource Citation, and the promise that goes with the id."""
    settings, id_ = visit.site.settings, asked.id + asked.qualifier
    if not isinstance(found, SetView):
        title, date = found.card.title, found.card.date
    else:
        title, date = paths.printable(paths.name(found.path)), ""
    promise = settings.persistence or PERSISTENCE
    if id_.startswith(f"ark:{ids.TEST_NAAN}/"):
        promise += f" {_FOR_TESTING}"

    def section(name: str, *said: str) -> list[str]:
        labelled = zip(("who", "what", "when", "where"), said, strict=True)
        return [f"{name}:", *(f"{label}: {text or '(:unav)'}" for label, text in labelled)]

    creators = "; ".join(found.metadata.get("creator", ()))
    lines = [
        *section("erc", creators, title, date, visit.address(id_)),
        *(f"dcterms.{term}: {one}" for term, texts in found.metadata.items() for one in texts),
        *section("erc-support", settings.name, promise, "", visit.address("/")),
    ]
    return "".join(f"{' '.join(line.split())}\n" for line in lines)
