"""Open a service as a dataset. Nothing is contacted until a name is looked up."""

import msgspec

from preserve.config.sections import DatasetSettings
from preserve.linking.remote.reconciliation import ReconciliationSearch
from preserve.linking.remote.service import AnswerCache, NameSearch, RemoteDataset, ThrottledClient
from preserve.linking.remote.sparql import SparqlSearch
from preserve.model.dictionary import LinkRule
from preserve.model.errors import InputError
from preserve.model.software import VERSION, Software
from preserve.system.http.client import HttpClient

_PRESETS = {
    "dbpedia": "https://dbpedia.org/sparql",
    "wikidata": "https://query.wikidata.org/sparql",
}


def open_service(
    name: str, settings: DatasetSettings, rule: LinkRule, cache_folder: str = "", contact: str = ""
) -> RemoteDataset:
    """Open a service, keeping its answers in `cache_folder` if given. Raises InputError."""
    try:
        if settings.preset and settings.kind != "sparql":
            raise InputError('A "preset" is for the kind "sparql". Give the "url" instead.')
        url = settings.url or _PRESETS[settings.preset]
        remote = HttpClient(
            url, settings.seconds, 50_000_000, 2, longest_wait=120, contact=contact, splits=True
        )
        client = ThrottledClient(remote, settings.pause)
        search: NameSearch = (
            SparqlSearch(client, settings, rule)
            if settings.kind == "sparql"
            else ReconciliationSearch(client, rule)
        )
    except InputError as error:
        raise InputError(f'The dataset "{name}" cannot be used. {error}') from None
    asked = (VERSION, url, settings.kind, settings.preset, settings.version, settings.languages)
    scope = msgspec.json.encode((asked, rule.target_type, rule.target_property, rule.read_as))
    software = Software(name, settings.version or remote.address)
    return RemoteDataset(
        software, search, AnswerCache(cache_folder, scope, settings.cache_days), settings.batch
    )
