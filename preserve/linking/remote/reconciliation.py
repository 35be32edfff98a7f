"""A service with the reconciliation API, in its versions 0.1 and 0.2."""

import re
from collections.abc import Sequence
from functools import cached_property
from urllib.parse import quote

import msgspec
from msgspec import Struct

from preserve.index.graph.turtle import is_iri
from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.matching.names import read_name
from preserve.linking.remote.service import ThrottledClient
from preserve.linking.remote.sparql import LONGEST_NOTE
from preserve.model.dictionary import LinkRule
from preserve.model.links import TargetKind
from preserve.model.text import clean

_JSON = "application/json"
_MOST_CANDIDATES = 25
_LIFE = re.compile(r"(?:\(|^)(\d{3,4}) ?[-–] ?(\d{3,4})(?:\)|$| \|)")
_REGIONS = re.compile(r" in (?:the )?([A-Z][^.;(]*)")
_ORGANISATION = re.compile("organi[sz]ation|corporate", re.IGNORECASE)
# Getty's manifest names only the page about a concept.
_GETTY_PAGE = re.compile(r"^https?://vocab\.getty\.edu/(?:page/)?")
_KINDS: dict[str, TargetKind] = {"place": "place", "name": "person", "subject": "concept"}


class _View(Struct):
    url: str = ""


class _Manifest(Struct, rename="camel"):
    name: str
    versions: list[str] = []
    identifier_space: str = ""
    view: _View | None = None
    batch_size: int | None = None


class _OfferedEntity(Struct):
    id: str | int
    name: str
    description: str | None = None
    type: object = None


class _OfferedEntities(Struct):
    result: list[_OfferedEntity] | None = None


class ReconciliationSearch:
    """Takes the service's candidates, but not its scores, which each service makes differently."""

    def __init__(self, client: ThrottledClient, rule: LinkRule) -> None:
        self._client, self._rule = client, rule

    @cached_property
    def _manifest(self) -> _Manifest:
        answer = self._client.ask(None, _JSON)
        manifest = self._client.read(answer, _Manifest, "a reconciliation service's manifest")
        if manifest.versions and not {"0.1", "0.2"} & set(manifest.versions):
            raise self._client.fault("it speaks neither version 0.1 nor 0.2 of the API")
        return manifest

    def find(self, names: Sequence[str]) -> dict[str, list[DatasetEntry]]:
        size = max(self._manifest.batch_size or len(names), 1)
        typed = {"type": self._rule.target_type} if self._rule.target_type else {}
        found = {}
        for start in range(0, len(names), size):
            batch = {f"q{number}": name for number, name in enumerate(names[start : start + size])}
            queries = {
                key: {**self._question(name), "limit": _MOST_CANDIDATES, **typed}
                for key, name in batch.items()
            }
            answer = self._client.ask({"queries": msgspec.json.encode(queries).decode()}, _JSON)
            results = self._client.read(
                answer, dict[str, _OfferedEntities], "reconciliation results"
            )
            for key, name in batch.items():
                if (candidates := results.get(key, _OfferedEntities()).result) is not None:
                    found[name] = [
                        self._entry(candidate) for candidate in candidates if clean(candidate.name)
                    ]
        return found

    def _question(self, name: str) -> dict[str, object]:
        if pid := self._rule.target_property:
            return {"query": name, "properties": [{"pid": pid, "v": name}]}
        return {"query": name}

    def _entry(self, candidate: _OfferedEntity) -> DatasetEntry:
        label, note = clean(candidate.name), clean(candidate.description or "")[:LONGEST_NOTE]
        kind = _KINDS.get(self._rule.read_as, "thing")
        if kind == "person" and _ORGANISATION.search(str(candidate.type)):
            kind = "organisation"
        entry = DatasetEntry(self._iri(str(candidate.id)), label, kind, note=note)
        # The API has no fields for dates and regions, but services write them in these two.
        if kind == "person":
            name, life = read_name(label), _LIFE.search(note)
            born, died = map(int, life.groups()) if life else (name.born, name.died)
            return msgspec.structs.replace(entry, born=born, died=died, aliases=name.spellings)
        if kind == "place" and (regions := _REGIONS.search(note)):
            return msgspec.structs.replace(entry, within=tuple(regions[1].strip().split(", ")))
        return entry

    def _iri(self, identifier: str) -> str:
        space, view = self._manifest.identifier_space, (self._manifest.view or _View()).url
        # Some services have slashes in their identifiers, and know them in no other spelling.
        encoded = quote(identifier, safe="/")
        if identifier.startswith(("http://", "https://")):
            iri = (
                quote(identifier, safe="%/:?#=&+,;@!$'()*")
                if not is_iri(identifier)
                else identifier
            )
        elif space.endswith(("/", "#")) and "freebase.com" not in space:
            iri = space + encoded
        else:
            iri = view.replace("{{id}}", encoded) if "{{id}}" in view else ""
        if not (identifier and iri.startswith(("http://", "https://", "urn:")) and is_iri(iri)):
            raise self._client.fault("its manifest does not say how its identifiers become IRIs")
        return _GETTY_PAGE.sub("http://vocab.getty.edu/", iri)
