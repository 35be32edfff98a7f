"""An entry of the register as a header or a record, with the provenance of a harvested one."""

from functools import lru_cache

from preserve.exchange.formats.offered import MetadataFormat
from preserve.exchange.formats.uris import as_uri
from preserve.exchange.namespaces import OAI
from preserve.exchange.provider.repository import Repository
from preserve.index.public import PublicRecord
from preserve.index.register.register import Entry
from preserve.model.harvested import OriginDescription
from preserve.package.markup import xml
from preserve.package.namespaces import XSI

_PROVENANCE = (
    f'<provenance xmlns="{OAI}provenance" xmlns:xsi="{XSI}"'
    f' xsi:schemaLocation="{OAI}provenance {OAI}provenance.xsd">'
)


def header(entry: Entry, repository: Repository) -> str:
    status = ' status="deleted"' * entry.deleted
    return (
        f"<header{status}><identifier>{xml(repository.identifier(entry.id))}</identifier>"
        f"<datestamp>{entry.datestamp}</datestamp>{_set_specs(entry.sets)}</header>"
    )


def record(entry: Entry, format_: MetadataFormat, repository: Repository) -> str:
    content = header(entry, repository)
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
