"""The content of the answer to each verb."""

from collections.abc import Callable

from preserve.exchange.formats.offered import FORMATS, MetadataFormat
from preserve.exchange.harvest.datestamps import earliest, latest
from preserve.exchange.provider.arguments import Arguments, OaiError
from preserve.exchange.provider.records import header, record
from preserve.exchange.provider.repository import Repository
from preserve.exchange.provider.tokens import Place, write_token
from preserve.index.register.register import Entry, Register, Selection
from preserve.package.markup import shown, xml


class Verbs:
    """One state of the register. `founded` is the datestamp of the archive's first entry."""

    def __init__(self, register: Register, repository: Repository, founded: str) -> None:
        self._register = register
        self._repository = repository
        self._founded = founded
        self._page_size = repository.publisher.settings.page_size

    def answer(self, place: Place) -> str:
        """Raises OaiError."""
        arguments = place.arguments
        match arguments["verb"]:
            case "Identify":
                return self._repository.description(self._founded)
            case "ListMetadataFormats":
                return self._formats(arguments.get("identifier"))
            case "ListSets":
                return self._sets(place)
            case "GetRecord":
                entry = self._entry(arguments["identifier"])
                return record(entry, _format(arguments), self._repository)
            case "ListIdentifiers":
                _format(arguments)
                return self._list(place, lambda entry: header(entry, self._repository))
            case _:
                format_ = _format(arguments)
                return self._list(place, lambda entry: record(entry, format_, self._repository))

    def _entry(self, identifier: str) -> Entry:
        if entry := self._register.entry(self._repository.id_of(identifier)):
            return entry
        raise OaiError("idDoesNotExist", "No public record has this identifier.")

    def _formats(self, identifier: str | None) -> str:
        if identifier and self._entry(identifier).deleted:
            raise OaiError("noMetadataFormats", "This record has been deleted.")
        return "".join(
            f"<metadataFormat><metadataPrefix>{prefix}</metadataPrefix><schema>{one.schema}</schema>"
            f"<metadataNamespace>{one.namespace}</metadataNamespace></metadataFormat>\n"
            for prefix, one in FORMATS.items()
        )

    def _sets(self, place: Place) -> str:
        sets = self._register.sets(place.after, self._page_size + 1)
        if not sets and place.after:
            raise OaiError("badResumptionToken", "The remaining sets have gone. Start again.")
        if not sets:
            raise OaiError("noSetHierarchy", "There are no sets while nothing is public.")
        written = "".join(
            f"<set><setSpec>{one.spec}</setSpec><setName>{xml(shown(one.name))}</setName></set>\n"
            for one in sets[: self._page_size]
        )
        return written + self._token(place, [one.spec for one in sets], self._register.count_sets)

    def _list(self, place: Place, write: Callable[[Entry], str]) -> str:
        asked = place.arguments.get
        start, end = earliest(asked("from", "")), latest(asked("until", ""))
        selection = Selection(asked("set", ""), start, end, deleted=True)
        entries = self._register.page(selection, place.after, self._page_size + 1)
        if not entries:
            if selection.spec and not self._register.page(Selection(deleted=True), limit=1):
                raise OaiError("noSetHierarchy", "There are no sets, since nothing is public yet.")
            raise OaiError("noRecordsMatch", "No record is in this set and range of dates.")
        written = "\n".join(map(write, entries[: self._page_size]))
        keys = [entry.id for entry in entries]
        return f"{written}\n{self._token(place, keys, lambda: self._register.count(selection))}"

    def _token(self, place: Place, keys: list[str], count: Callable[[], int]) -> str:
        """`keys` go one beyond the page, so that a token never leads to an empty one."""
        size, token = place.cursor + len(keys), ""
        if len(keys) > self._page_size:
            size = max(size, place.size or count())
            cursor = place.cursor + self._page_size
            token = write_token(Place(place.arguments, place.began, keys[-2], cursor, size))
        elif not place.after:
            return ""
        counts = f'completeListSize="{size}" cursor="{place.cursor}"'
        return f"<resumptionToken {counts}>{token}</resumptionToken>\n"


def _format(arguments: Arguments) -> MetadataFormat:
    if format_ := FORMATS.get(arguments["metadataPrefix"]):
        return format_
    raise OaiError("cannotDisseminateFormat", f"Use one of: {', '.join(FORMATS)}.")
