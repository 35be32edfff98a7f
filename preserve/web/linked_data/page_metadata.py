"""What a page's head says of its subject. It is the same for everyone, or is not there at all."""

from typing import Any, NamedTuple

from preserve.exchange.linked_data import schema_org
from preserve.exchange.linked_data.addresses import Addresses, Resource
from preserve.exchange.linked_data.syntaxes import SYNTAXES, Syntax
from preserve.index.oai import set_specs
from preserve.model.errors import DamageError
from preserve.web.services.linked_data import LinkedDataService
from preserve.web.visit import Visit


class PageMetadata(NamedTuple):
    """schema.org's JSON-LD, and the address of the same subject in each syntax."""

    schema: dict[str, Any]
    alternates: dict[str, Syntax]


def addresses_of(visit: Visit) -> Addresses:
    return Addresses(visit.address("/"))


def linked_data_service(visit: Visit) -> LinkedDataService:
    return LinkedDataService(visit.archive, addresses_of(visit), visit.site.settings.name)


def head_of(visit: Visit, resource: Resource, schema: dict[str, Any]) -> PageMetadata:
    document = addresses_of(visit).document
    return PageMetadata(
        schema, {document(resource, one): syntax for one, syntax in SYNTAXES.items()}
    )


def linked_data_of(visit: Visit, id_: str, folder: str) -> PageMetadata | None:
    """Of an item or a harvested record, else of a folder, else of the archive."""
    settings, resources = visit.site.settings, linked_data_service(visit)
    try:
        if id_:
            resource, schema = Resource("item", id_), resources.schema_of_record(id_)
        elif folder:
            resource = Resource("set", set_specs.folder_spec(folder))
            schema = resources.schema_of_folder(folder)
        else:
            resource = Resource("sets")
            schema = schema_org.of_archive(settings.name, settings.about, addresses_of(visit))
    except DamageError:  # staff still get their page
        return None
    return head_of(visit, resource, schema) if schema else None
