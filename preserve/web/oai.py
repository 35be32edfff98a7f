"""The route of the OAI-PMH provider."""

from urllib.parse import parse_qsl

from anyio import to_thread
from fastapi import Response

from preserve.config.configuration import read_configuration
from preserve.config.sections import WebSettings
from preserve.exchange.metadata_formats.publisher import Publisher
from preserve.exchange.oai_provider.arguments import TOKEN
from preserve.exchange.oai_provider.response import ResponseClock, respond
from preserve.index.catalogue import Catalogue
from preserve.index.oai.reader import OaiIndex
from preserve.model import clock
from preserve.web.route_rules import allow, new_router
from preserve.web.services.indexes import ask_oai_index
from preserve.web.visit import ThisVisit, Visit

router = new_router()


@router.api_route("/oai", methods=["GET", "HEAD", "POST"])
@router.api_route("/oai/", methods=["GET", "HEAD", "POST"])  # as base URLs are often typed
@allow("visitor", open_=True)
async def oai(visit: ThisVisit) -> Response:
    """Answer a harvester. A POST has its arguments in its body, or sometimes in its address."""
    request = visit.request
    encoded = b"&".join((request.scope["query_string"], await request.body()))
    pairs = parse_qsl(encoded.decode(errors="replace").strip(), keep_blank_values=True)
    document = await to_thread.run_sync(_respond, visit, pairs, _publisher(visit))
    return Response(document, media_type="text/xml")


def _respond(visit: Visit, pairs: list[tuple[str, str]], publisher: Publisher) -> bytes:
    is_resumed = any(name == TOKEN for name, _ in pairs)  # and so dated already
    oai_clock = (
        None if is_resumed else ResponseClock(visit.site.storage, publisher.settings.clock_slack)
    )

    def work(catalogue: Catalogue, index: OaiIndex) -> bytes:
        date = oai_clock.response_date(catalogue.head.time) if oai_clock else f"{clock.now()[:19]}Z"
        return respond(pairs, publisher, catalogue, index, date)

    return ask_oai_index(visit.archive, work)


def _publisher(visit: Visit) -> Publisher:
    state = visit.request.app.state
    if not hasattr(state, "publishing"):  # like [web], it is read once
        state.publishing = read_configuration().publishing
    name = visit.site.settings.name.strip() or WebSettings().name
    return Publisher(name, visit.address("/"), state.publishing)
