"""From a request's arguments to the whole response."""

from collections.abc import Sequence

from preserve.exchange.formats.publisher import Publisher
from preserve.exchange.formats.uris import as_uri
from preserve.exchange.namespaces import OAI
from preserve.exchange.provider.arguments import TOKEN, Arguments, OaiError, checked
from preserve.exchange.provider.repository import Repository
from preserve.exchange.provider.tokens import Place, read_token
from preserve.exchange.provider.verbs import Verbs
from preserve.index.catalogue import Catalogue
from preserve.index.register.register import Register
from preserve.package.markup import xml
from preserve.package.namespaces import XSI


def respond(
    pairs: Sequence[tuple[str, str]],
    publisher: Publisher,
    catalogue: Catalogue,
    register: Register,
    date: str,
) -> bytes:
    """Every page of a list has the first one's date, so that any may serve as the next `from`."""
    repository = Repository(publisher, catalogue.log.identity.id)
    times = catalogue.column("SELECT time FROM packages WHERE time != '' ORDER BY number LIMIT 1")
    founded = f"{min([*times, date])[:19]}Z"
    arguments: Arguments = {}  # which are echoed only if they are legal
    try:
        arguments = checked(pairs)
        verb = arguments["verb"]
        place = read_token(arguments[TOKEN], verb) if TOKEN in arguments else Place(arguments, date)
        date = min(date, place.began)
        content = f"<{verb}>\n{Verbs(register, repository, founded).answer(place)}</{verb}>\n"
    except OaiError as error:
        content = "".join(
            f'<error code="{error.code}">{xml(one)}</error>\n' for one in error.causes
        )
    echo = "".join(
        f' {name}="{xml(as_uri(value) if name == "identifier" else value)}"'
        for name, value in arguments.items()
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<OAI-PMH xmlns="{OAI}" xmlns:xsi="{XSI}" xsi:schemaLocation="{OAI} {OAI}OAI-PMH.xsd">\n'
        f"<responseDate>{date}</responseDate>\n"
        f"<request{echo}>{xml(repository.base_url)}</request>\n{content}</OAI-PMH>\n"
    ).encode()
