"""The OAI-PMH provider."""

from urllib.parse import parse_qsl

from anyio import to_thread
from fastapi import Response

from preserve.config.configuration import read_configuration
from preserve.config.sections import WebSettings
from preserve.exchange.metadata_formats.publisher import Publisher
from preserve.web.route_rules import allow, new_router
from preserve.web.services.indexes import answer_oai
from preserve.web.visit import ThisVisit, Visit

router = new_router()


@router.api_route("/oai", methods=["GET", "HEAD", "POST"])
@router.api_route("/oai/", methods=["GET", "HEAD", "POST"])  # as base URLs are often typed
@allow("visitor", open_=True)
async def oai(visit: ThisVisit) -> Response:
    """A POST has its arguments in its body, though some harvesters put them in the address."""
    request = visit.request
    encoded = b"&".join((request.scope["query_string"], await request.body()))
    pairs = parse_qsl(encoded.decode(errors="replace").strip(), keep_blank_values=True)
    document = await to_thread.run_sync(answer_oai, visit.archive, pairs, _publisher(visit))
    return Response(document, media_type="text/xml")


def _publisher(visit: Visit) -> Publisher:
    state = visit.request.app.state
    if not hasattr(state, "publishing"):  # like [web], it is read once
        state.publishing = read_configuration().publishing
    name = visit.site.settings.name.strip() or WebSettings().name
    return Publisher(name, visit.address("/"), state.publishing)
