"""Build the response to an OAI-PMH request, with a date that harvesters can rely on."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from preserve.exchange.metadata_formats.publisher import Publisher
from preserve.exchange.namespaces import OAI
from preserve.exchange.oai_provider.arguments import TOKEN, Arguments, OaiError, check_arguments
from preserve.exchange.oai_provider.repository import Repository
from preserve.exchange.oai_provider.resumption_tokens import ListPosition, read_token
from preserve.exchange.oai_provider.verbs import Verbs
from preserve.exchange.uris import as_uri
from preserve.index.catalogue import Catalogue
from preserve.index.oai.reader import OaiIndex
from preserve.log.survey import list_packages
from preserve.model import clock
from preserve.package.markup import xml
from preserve.package.namespaces import XSI
from preserve.storage.protocol import Storage


def respond(
    pairs: Sequence[tuple[str, str]],
    publisher: Publisher,
    catalogue: Catalogue,
    register: OaiIndex,
    date: str,
) -> bytes:
    """Answer one request.

    Every page of a list has the first one's date, so that any may serve as the next `from`.
    """
    repository = Repository(publisher, catalogue.log.identity.id)
    founded = f"{min(catalogue.entries.first_time() or date, date)[:19]}Z"
    arguments: Arguments = {}  # which are echoed only if they are legal
    try:
        arguments = check_arguments(pairs)
        verb = arguments["verb"]
        position = (
            read_token(arguments[TOKEN], verb)
            if TOKEN in arguments
            else ListPosition(arguments, date)
        )
        date = min(date, position.began)
        content = f"<{verb}>\n{Verbs(register, repository, founded).answer(position)}</{verb}>\n"
    except OaiError as error:
        content = "".join(
            f'<error code="{error.code}">{xml(cause)}</error>\n' for cause in error.causes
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


class ResponseClock:
    """Finds a `responseDate` that no change still unseen will be dated before.

    Harvesters use it as their next `from`. An entry's time is taken before the entry can be seen,
    so the present time is too late while a commit is under way. But a writer marks its draft
    before it takes that time, and no entry is dated before the one that it follows.

    Make it before the log is read.
    """

    def __init__(self, storage: Storage, slack_seconds: int) -> None:
        self._now = clock.now()
        self._slack = timedelta(seconds=slack_seconds)
        _, _, drafts = list_packages(storage)
        self._is_quiet = not drafts

    def response_date(self, last_entry: str) -> str:
        """Return the date to claim, given the time of the last entry that the response covers."""
        on_slow_clocks = clock.stamp(datetime.fromisoformat(self._now) - self._slack)
        safe = max(last_entry, on_slow_clocks) if self._is_quiet or not last_entry else last_entry
        return f"{min(safe, self._now)[:19]}Z"
