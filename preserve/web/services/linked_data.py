"""Answer the Linked Data routes from the OAI index."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from preserve.api.archive import Archive
from preserve.exchange.linked_data import dump, schema_org, sitemap
from preserve.exchange.linked_data.addresses import Addresses, Resource
from preserve.exchange.linked_data.aggregations import Aggregation, Aggregations
from preserve.exchange.linked_data.statements import ResourceStatements
from preserve.exchange.linked_data.syntaxes import serialise_graph
from preserve.index.oai import set_specs
from preserve.index.oai.formerly_public import FormerlyPublic
from preserve.model.item_views import GoneView
from preserve.web.services.indexes import ask_oai_index

_T = TypeVar("_T")


class LinkedDataService:
    """An archive's public records, under one address. None stands for private and unknown alike."""

    def __init__(self, archive: Archive, addresses: Addresses, name: str) -> None:
        self._archive = archive
        self._addresses = addresses
        self._name = name

    def locate(self, resource: Resource) -> Resource | GoneView | None:
        """Return where a resource now is. A folder's or a group's ARK leads to its aggregation."""

        def work(aggregations: Aggregations) -> Resource | GoneView | None:
            target, former = resource, FormerlyPublic(aggregations.catalogue, aggregations.register)
            if resource.kind == "item":
                if aggregations.register.entry(resource.key):
                    return former.gone(resource.key) or resource
                folder = aggregations.catalogue.folder(resource.key)
                target = Resource("group", resource.key)
                target = Resource("set", set_specs.folder_spec(folder.path)) if folder else target
            if aggregations.exists(target):
                return target
            if resource.kind != "set":
                return former.gone(resource.key)
            is_folder = resource.key.startswith(set_specs.ITEMS) and not resource.after
            if is_folder and (path := former.moved_to(set_specs.named_by(resource.key))):
                return Resource("set", set_specs.folder_spec(path))
            return former.gone_set(resource.key)

        return self._ask(work)

    def aggregation(self, resource: Resource) -> Aggregation | None:
        return self._ask(lambda aggregations: aggregations.find(resource))

    def document(self, resource: Resource, extension: str) -> tuple[bytes, Resource | None] | None:
        """Return the RDF about a resource, and an aggregation's next page if it has one."""

        def work(aggregations: Aggregations) -> tuple[bytes, Resource | None] | None:
            statements = ResourceStatements(aggregations, self._addresses)
            if resource.kind == "item":
                entry = aggregations.register.entry(resource.key)
                if entry is None or entry.deleted:
                    return None
                return serialise_graph(statements.of_entry(entry), extension), None
            if (found := aggregations.find(resource)) is None:
                return None
            triples = statements.resource_map(found, extension, self._name)
            return serialise_graph(triples, extension), found.rest

        return self._ask(work)

    def dump(self) -> Iterator[bytes]:
        """Yield the dump in batches.

        Each is read on its own, so a slow client holds nothing open.
        """

        def work(part: dump.DumpSection, after: str, aggregations: Aggregations) -> dump.DumpBatch:
            return part(aggregations, ResourceStatements(aggregations, self._addresses), after)

        for part in dump.PARTS:
            batch = self._ask(partial(work, part, ""))
            yield batch.content
            while batch.last:
                batch = self._ask(partial(work, part, batch.last))
                yield batch.content

    def sitemap_index(self) -> bytes:
        return self._ask(
            lambda aggregations: sitemap.sitemap_index(aggregations.register, self._addresses)
        )

    def sitemap(self, kind: str, number: int) -> bytes | None:
        return self._ask(
            lambda aggregations: sitemap.sitemap(
                aggregations.register, self._addresses, kind, number
            )
        )

    def schema_of_folder(self, path: str) -> dict[str, Any] | None:
        found = self._ask(
            lambda aggregations: aggregations.register.set(set_specs.folder_spec(path))
        )
        return schema_org.of_folder(path, found.size, self._addresses) if found else None

    def _ask(self, question: Callable[[Aggregations], _T]) -> _T:
        return ask_oai_index(self._archive, lambda *both: question(Aggregations(*both)))
