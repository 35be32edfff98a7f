"""The public graph's statements under web addresses, and as ORE aggregations."""

import re
from collections.abc import Iterator
from functools import cache
from urllib.parse import unquote

from pyoxigraph import Literal, NamedNode, RdfFormat, Triple, parse

from preserve.exchange.linked_data.addresses import HEADING, Addresses, Resource
from preserve.exchange.linked_data.aggregations import Aggregation, Aggregations
from preserve.exchange.linked_data.syntaxes import PREFIXES, SYNTAXES
from preserve.index.browse.cards import PICTURED_TYPES
from preserve.index.graph.public_statements import PublicStatements, folder_iri, folder_pairs
from preserve.index.graph.values import is_iri, turtle
from preserve.index.public import Public, PublicItem
from preserve.index.register import specs
from preserve.index.register.register import Entry, PublicSet
from preserve.model import paths
from preserve.package.minted import source_id

_FOLDER = folder_iri("")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Statements:
    """What records share, such as a folder or a link's target, is described only once."""

    def __init__(self, aggregations: Aggregations, addresses: Addresses) -> None:
        self._catalogue = aggregations.catalogue
        self._register = aggregations.register
        self._addresses = addresses
        self._headings = aggregations.headings
        self._graph = PublicStatements(Public(self._catalogue), self._headings)

    def of_entry(self, entry: Entry) -> Iterator[Triple]:
        """A public item or harvested record."""
        if (public := entry.public) is None:
            return
        resource, root = Resource("item", entry.id), self._addresses.root
        subject, renamed = self._node(resource), {NamedNode(entry.id): self._node(resource)}
        for link in self._headings.of(public):
            if is_iri(link.target.iri):
                heading = self._node(Resource("heading", link.target.iri.removeprefix(HEADING)))
                renamed[NamedNode(link.target.iri)] = heading
                yield _said(heading, "rdfs:label", _text(link.value))
                yield _said(heading, "owl:sameAs", NamedNode(link.target.iri))
        yield from self._renamed(b"".join(self._graph.about(entry.id).values()), renamed)
        yield _said(subject, "owl:sameAs", NamedNode(entry.id))
        yield _said(subject, "foaf:page", NamedNode(self._addresses.page(resource)))
        yield _said(subject, "ore:isAggregatedBy", self._node(Resource("set", entry.spec)))
        if isinstance(public, PublicItem):
            for group in self._catalogue.group_ids(entry.id):
                yield _said(subject, "ore:isAggregatedBy", self._node(Resource("group", group)))
            if public.format.mime in PICTURED_TYPES:
                yield _said(subject, "foaf:depiction", NamedNode(f"{root}preview/{entry.id}"))
            if public.offered:
                yield _said(subject, "schema:contentUrl", NamedNode(f"{root}file/{entry.id}"))

    def of_set(self, one: PublicSet) -> Iterator[Triple]:
        subject = self._node(Resource("set", one.spec))
        yield _said(subject, "rdf:type", _term("ore:Aggregation"))
        yield _said(subject, "dcterms:identifier", Literal(one.spec))
        if one.path:
            yield from self._renamed(turtle(folder_iri(one.path), folder_pairs(one.path)), {})
            yield _said(subject, "owl:sameAs", NamedNode(folder_iri(one.path)))
        else:
            yield _said(subject, "dcterms:title", _text(one.name))
        if one.source:
            yield _said(subject, "preserve:harvestedFrom", NamedNode(source_id(one.source)))
        if outer := specs.lineage(one.spec)[1]:
            yield _said(subject, "ore:isAggregatedBy", self._node(Resource("set", outer)))

    def of_group(self, resource: Resource, members: dict[int, str]) -> Iterator[Triple]:
        """`members` are ids by position. The order is stated of proxies: it holds only here."""
        group, before = self._node(resource), None
        if not resource.after:
            yield _said(group, "rdf:type", _term("preserve:Group"))
            yield _said(group, "owl:sameAs", NamedNode(resource.key))
        yield _said(group, "rdf:type", _term("ore:Aggregation"))
        for position, id_ in members.items():
            proxy, item = NamedNode(f"{group.value}#{id_}"), self._node(Resource("item", id_))
            yield _said(group, "ore:aggregates", item)
            yield _said(proxy, "rdf:type", _term("ore:Proxy"))
            yield _said(proxy, "ore:proxyFor", item)
            yield _said(proxy, "ore:proxyIn", group)
            yield _said(proxy, "schema:position", Literal(position))
            if before:
                yield _said(proxy, "edm:isNextInSequence", before)
            before = proxy

    def resource_map(self, found: Aggregation, extension: str, creator: str) -> Iterator[Triple]:
        """A map must name all that is aggregated, so a long list's rest is an aggregation in it."""
        resource, addresses = found.resource, self._addresses
        subject, document = self._node(resource), NamedNode(addresses.document(resource, extension))
        archive = NamedNode(f"{addresses.root}#archive")
        modified = Literal(found.modified, datatype=_term("xsd:dateTime"))
        yield _said(document, "rdf:type", _term("ore:ResourceMap"))
        yield _said(document, "ore:describes", subject)
        yield _said(document, "dcterms:creator", archive)
        yield _said(document, "dcterms:modified", modified)
        yield _said(archive, "foaf:name", _text(creator))
        yield _said(subject, "rdf:type", _term("ore:Aggregation"))
        yield from self._of_aggregation(found)
        yield _said(subject, "foaf:page", NamedNode(addresses.page(resource)))
        for one in SYNTAXES:
            yield _said(subject, "ore:isDescribedBy", NamedNode(addresses.document(resource, one)))
        for member in found.members:
            yield _said(subject, "ore:aggregates", self._node(member.resource))
            yield _said(self._node(member.resource), "rdfs:label", _text(member.title))
        if found.rest:
            yield _said(subject, "ore:aggregates", self._node(found.rest))
            yield _said(self._node(found.rest), "rdf:type", _term("ore:Aggregation"))
            yield _said(self._node(found.rest), "edm:isNextInSequence", subject)

    def _of_aggregation(self, found: Aggregation) -> Iterator[Triple]:
        resource, subject = found.resource, self._node(found.resource)
        if resource.after:
            yield _said(subject, "dcterms:isPartOf", self._node(resource.whole))
        elif resource.kind == "set" and (one := self._register.set(resource.key)):
            yield from self.of_set(one)
        elif resource.kind != "group":
            yield _said(subject, "rdfs:label", _text(found.title))
            if resource.kind == "heading":
                yield _said(subject, "owl:sameAs", NamedNode(HEADING + resource.key))
        if resource.kind == "group":
            members = {member.position: member.resource.key for member in found.members}
            yield from self.of_group(resource, members)

    def _renamed(self, statements: bytes, names: dict[NamedNode, NamedNode]) -> Iterator[Triple]:
        def named(node: NamedNode) -> NamedNode:
            if not node.value.startswith(_FOLDER):
                return names.get(node, node)
            path = unquote(node.value.removeprefix(_FOLDER), errors="surrogatepass")
            return self._node(Resource("set", specs.folder_spec(path)))

        for one in parse(statements, RdfFormat.TURTLE):
            subject, value = one.subject, one.object
            yield Triple(
                named(subject) if isinstance(subject, NamedNode) else subject,
                one.predicate,
                named(value) if isinstance(value, NamedNode) else value,
            )

    def _node(self, resource: Resource) -> NamedNode:
        return NamedNode(self._addresses.uri(resource))


def _said(subject: NamedNode, predicate: str, value: NamedNode | Literal) -> Triple:
    return Triple(subject, _term(predicate), value)


@cache
def _term(name: str) -> NamedNode:
    prefix, _, term = name.partition(":")
    return NamedNode(PREFIXES[prefix] + term)


def _text(text: str) -> Literal:
    """With the escapes that the public graph gives to what XML cannot hold."""
    return Literal(_NOT_IN_XML.sub(lambda match: paths.printable(match[0]), text))
