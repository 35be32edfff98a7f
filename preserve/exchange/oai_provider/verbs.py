"""The content of the answer to each verb."""

from collections.abc import Callable
from functools import lru_cache

from preserve.exchange.datestamps import first_second, last_second
from preserve.exchange.metadata_formats.registry import FORMATS, MetadataFormat
from preserve.exchange.namespaces import OAI
from preserve.exchange.oai_provider.arguments import Arguments, OaiError
from preserve.exchange.oai_provider.repository import Repository
from preserve.exchange.oai_provider.resumption_tokens import ListPosition, write_token
from preserve.exchange.uris import as_uri
from preserve.index.oai.reader import OaiEntry, OaiIndex, OaiSelection
from preserve.index.public import PublicRecord
from preserve.model.harvested import OriginDescription
from preserve.package.markup import shown, xml
from preserve.package.namespaces import XSI

_PROVENANCE = (
    f'<provenance xmlns="{OAI}provenance" xmlns:xsi="{XSI}"'
    f' xsi:schemaLocation="{OAI}provenance {OAI}provenance.xsd">'
)


def _header(entry: OaiEntry, repository: Repository) -> str:
    status = ' status="deleted"' * entry.deleted
    return (
        f"<header{status}><identifier>{xml(repository.identifier(entry.id))}</identifier>"
        f"<datestamp>{entry.datestamp}</datestamp>{_set_specs(entry.sets)}</header>"
    )


def _record(entry: OaiEntry, format_: MetadataFormat, repository: Repository) -> str:
    content = _header(entry, repository)
    if entry.public:
        content += f"<metadata>{format_.write(entry.public, repository.publisher)}</metadata>"
    if isinstance(entry.public, PublicRecord) and entry.public.origins:
        content += f"<about>{_provenance(entry.public, format_)}</about>"
    return f"<record>{content}</record>"


@lru_cache(maxsize=4096)
def _set_specs(specs: tuple[str, ...]) -> str:
    """The protocol lets the innermost imply the rest, but many harvesters do not know that."""
    return "".join(f"<setSpec>{spec}</setSpec>" for spec in reversed(specs))


def _provenance(harvested: PublicRecord, format_: MetadataFormat) -> str:
    ours, *earlier = harvested.origins
    is_untouched = not (ours.altered or harvested.tools) and format_.namespace == ours.namespace
    is_as_it_came = is_untouched and format_.is_faithful(harvested)
    opened = _origin(ours, not is_as_it_came) + "".join(
        _origin(one, one.altered) for one in earlier
    )
    return f"{_PROVENANCE}{opened}{'</originDescription>' * len(harvested.origins)}</provenance>"


def _origin(origin: OriginDescription, altered: bool) -> str:
    """It is left open, for the harvest before it."""
    return (
        f'<originDescription harvestDate="{xml(origin.harvested)}"'
        f' altered="{"true" if altered else "false"}"><baseURL>{_shared(origin.base_url)}</baseURL>'
        f"<identifier>{xml(as_uri(origin.identifier))}</identifier>"
        f"<datestamp>{xml(origin.datestamp or origin.harvested)}</datestamp>"
        f"<metadataNamespace>{_shared(origin.namespace)}</metadataNamespace>"
    )


@lru_cache(maxsize=256)
def _shared(address: str) -> str:
    return xml(as_uri(address))


class Verbs:
    """One state of the register. `founded` is the datestamp of the archive's first entry."""

    def __init__(self, register: OaiIndex, repository: Repository, founded: str) -> None:
        self._register = register
        self._repository = repository
        self._founded = founded
        self._page_size = repository.publisher.settings.page_size

    def answer(self, place: ListPosition) -> str:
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
                return _record(entry, _format(arguments), self._repository)
            case "ListIdentifiers":
                _format(arguments)
                return self._list(place, lambda entry: _header(entry, self._repository))
            case _:
                format_ = _format(arguments)
                return self._list(place, lambda entry: _record(entry, format_, self._repository))

    def _entry(self, identifier: str) -> OaiEntry:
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

    def _sets(self, place: ListPosition) -> str:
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

    def _list(self, place: ListPosition, write: Callable[[OaiEntry], str]) -> str:
        asked = place.arguments.get
        start, end = first_second(asked("from", "")), last_second(asked("until", ""))
        selection = OaiSelection(asked("set", ""), start, end, deleted=True)
        entries = self._register.page(selection, place.after, self._page_size + 1)
        if not entries:
            if selection.spec and not self._register.page(OaiSelection(deleted=True), limit=1):
                raise OaiError("noSetHierarchy", "There are no sets, since nothing is public yet.")
            raise OaiError("noRecordsMatch", "No record is in this set and range of dates.")
        written = "\n".join(map(write, entries[: self._page_size]))
        keys = [entry.id for entry in entries]
        return f"{written}\n{self._token(place, keys, lambda: self._register.count(selection))}"

    def _token(self, place: ListPosition, keys: list[str], count: Callable[[], int]) -> str:
        """`keys` go one beyond the page, so that a token never leads to an empty one."""
        size, token = place.cursor + len(keys), ""
        if len(keys) > self._page_size:
            size = max(size, place.size or count())
            cursor = place.cursor + self._page_size
            token = write_token(ListPosition(place.arguments, place.began, keys[-2], cursor, size))
        elif not place.after:
            return ""
        counts = f'completeListSize="{size}" cursor="{place.cursor}"'
        return f"<resumptionToken {counts}>{token}</resumptionToken>\n"


def _format(arguments: Arguments) -> MetadataFormat:
    if format_ := FORMATS.get(arguments["metadataPrefix"]):
        return format_
    raise OaiError("cannotDisseminateFormat", f"Use one of: {', '.join(FORMATS)}.")
