"""A public item or harvested record in RDF, made from the public projection and nothing else.

It uses the whole graph's own words, so that one query serves for both.
"""

from preserve.index.graph.values import RELATIONS, Pair, is_iri, label_pairs, turtle, value_pairs
from preserve.index.public import Public, PublicItem, PublicRecord
from preserve.index.public_headings import PublicHeadings
from preserve.model import paths
from preserve.model.changes import version_id
from preserve.model.files import Format
from preserve.model.harvested import OriginDescription
from preserve.package.markup import iri, literal, segment, shown
from preserve.package.minted import source_id
from preserve.package.namespaces import DCTERMS, PREFIXES, PREMIS, PRESERVE, PRONOM, PROV, SHA256

CURRENT_FILE = PRESERVE + "currentFile"

_TYPE = PREFIXES["rdf"] + "type"
_COLLECTION = "http://purl.org/dc/dcmitype/Collection"


class PublicStatements:
    """Turtle, by subject. What items share, their formats and folders, is given only once."""

    def __init__(self, public: Public, headings: PublicHeadings) -> None:
        self._public = public
        self._headings = headings
        self._given: set[str] = set()

    def about(self, id_: str) -> dict[str, bytes]:
        """An item or a harvested record with all that it leads to; nothing unless it is public."""
        if item := self._public.item(id_):
            said, links = self._held(item), item.links + self._headings.of(item)
        elif record := self._public.record(id_):
            said, links = self._harvested(record), record.links + self._headings.of(record)
        else:
            return {}
        for link in links:
            if is_iri(link.target.iri):
                said[id_].append((RELATIONS[link.relation], f"<{link.target.iri}>"))
                if link.target.iri not in said and self._is_new(link.target.iri):
                    said[link.target.iri] = label_pairs(link.target)
        return {subject: turtle(subject, pairs) for subject, pairs in said.items()}

    def _harvested(self, record: PublicRecord) -> dict[str, list[Pair]]:
        source = source_id(record.source)
        said = {
            record.id: [
                (_TYPE, f"<{PRESERVE}HarvestedRecord>"),
                (PRESERVE + "harvestedFrom", f"<{source}>"),
                (PRESERVE + "oaiIdentifier", literal(record.identifier)),
                *value_pairs(record.terms),
            ]
        }
        if self._is_new(source):
            label = PREFIXES["rdfs"] + "label", literal(record.organisation)
            said[source] = [(_TYPE, f"<{PRESERVE}HarvestSource>"), label]
        # OAI's provenance container has no form in RDF, so each harvest is a derivation.
        later = record.id
        for number, origin in enumerate(record.origins, 1):
            earlier = f"{record.id}#origin-{number}"
            for how in ("wasDerivedFrom", "wasRevisionOf" if origin.altered else "wasQuotedFrom"):
                said[later].append((PROV + how, iri(earlier)))
            said[earlier], later = _origin(origin), earlier
        for number, tool in enumerate(record.tools, 1):
            said[record.id].append((PROV + "wasAttributedTo", iri(f"{record.id}#tool-{number}")))
            said[f"{record.id}#tool-{number}"] = [
                (_TYPE, f"<{PROV}SoftwareAgent>"),
                (PREFIXES["rdfs"] + "label", literal(tool.name)),
                (PREMIS + "version", literal(tool.version)),
            ]
        return said

    def _held(self, item: PublicItem) -> dict[str, list[Pair]]:
        found = item.format
        format_ = PRONOM + _segments(found.puid)
        format_ = format_ if found.puid else PRESERVE + "unidentified"
        file, fixity = version_id(item.id, item.version), SHA256 + item.sha256
        said = {
            item.id: self._item(item, file, format_),
            file: [
                (_TYPE, f"<{PREMIS}File>"),
                (PROV + "specializationOf", iri(item.id)),
                (DCTERMS + "format", f"<{format_}>"),
                (PREMIS + "size", str(item.size)),
                (PREMIS + "fixity", iri(fixity)),
            ],
            fixity: [(PREFIXES["rdf"] + "value", literal(item.sha256))],
        }
        if self._is_new(format_):
            said[format_] = _format(found)
        for path in paths.ancestors(item.path):
            if not self._is_new(path):
                break
            said[folder_iri(path)] = folder_pairs(path)
        return said

    def _item(self, item: PublicItem, file: str, format_: str) -> list[Pair]:
        return [
            (_TYPE, f"<{PREMIS}IntellectualEntity>"),
            (CURRENT_FILE, iri(file)),
            (PRESERVE + "currentFormat", f"<{format_}>"),
            *_place(item.path),
            *value_pairs(item.terms),
        ]

    def _is_new(self, name: str) -> bool:
        is_new = name not in self._given
        self._given.add(name)
        return is_new


def _origin(origin: OriginDescription) -> list[Pair]:
    texts = {
        "identifier": origin.identifier,
        "modified": origin.datestamp,
        "dateAccepted": origin.harvested,
    }
    addresses = {"source": origin.base_url, "conformsTo": origin.namespace}
    return [
        (_TYPE, f"<{PROV}Entity>"),
        *((DCTERMS + term, literal(text)) for term, text in texts.items() if text),
        *(
            (DCTERMS + term, f"<{text}>" if is_iri(text) else literal(text))
            for term, text in addresses.items()
            if text
        ),
    ]


def _segments(path: str) -> str:
    return "/".join(map(segment, path.split("/")))


def folder_iri(path: str) -> str:
    return f"{PRESERVE}folder/{_segments(path)}"


def folder_pairs(path: str) -> list[Pair]:
    title = literal(shown(paths.name(path)))
    return [(_TYPE, f"<{_COLLECTION}>"), (DCTERMS + "title", title), *_place(path)]


def _place(path: str) -> list[Pair]:
    said = [(PRESERVE + "path", literal(shown(path)))]
    if above := paths.parent(path):
        said.append((DCTERMS + "isPartOf", f"<{folder_iri(above)}>"))
    return said


def _format(found: Format) -> list[Pair]:
    texts = {
        PRESERVE + "puid": found.puid,
        PREFIXES["rdfs"] + "label": found.name,
        PREMIS + "version": found.version,
        PRESERVE + "mediaType": found.mime,
    }
    known = [(predicate, literal(text)) for predicate, text in texts.items() if text and found.puid]
    return [(_TYPE, f"<{DCTERMS}FileFormat>"), *known]
