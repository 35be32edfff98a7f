"""One of `[datasets.NAME]`: what records may be linked to."""

import os
from typing import Annotated, Literal

from msgspec import Meta

from preserve.actions.settings.section import Seconds, Section


class DatasetSettings(Section, frozen=True):
    """A `file` on this machine, or a service at a `url`.

    For "geonames", `file` is a dump, and `regions` and `alternate_names` are the lists published
    beside it. `languages` are those in which labels are kept. A service is sent `batch` names at
    once, with a `pause` between requests, and its answers are kept for `cache_days`. It is sent
    only public values, unless `send_private`.
    """

    kind: Literal["geonames", "rdf", "sparql", "reconciliation"]
    file: str = ""
    regions: str = ""
    alternate_names: str = ""
    languages: tuple[str, ...] = ()
    url: str = ""
    version: str = ""
    preset: Literal["", "dbpedia", "wikidata"] = ""
    batch: Annotated[int, Meta(ge=1, le=1000)] = 20
    pause: Annotated[float, Meta(ge=0, le=3600)] = 1
    seconds: Seconds = 60
    cache_days: Annotated[float, Meta(ge=0, le=36500)] = 30
    send_private: bool = False

    @property
    def is_public_only(self) -> bool:
        return self.kind in ("sparql", "reconciliation") and not self.send_private

    def __post_init__(self) -> None:
        for setting in ("file", "regions", "alternate_names"):
            if (path := getattr(self, setting)) and not os.path.isabs(path):
                raise ValueError(f'give "{setting}" by its full path')
        if self.kind in ("geonames", "rdf"):
            self._check_file()
        elif self.file:
            raise ValueError('a service has a "url", not a "file"')
        elif not (self.url or self.preset):
            raise ValueError('a service needs a "url" or a "preset"')
        elif self.url and not self.url.startswith(("http://", "https://")):
            raise ValueError('"url" must be an address such as "https://example.org/sparql"')

    def _check_file(self) -> None:
        if self.url or self.preset:
            raise ValueError(f'a dataset of kind "{self.kind}" is read from a "file": download it')
        if not self.file and (self.kind == "rdf" or self.regions or self.alternate_names):
            raise ValueError('it needs the setting "file"')
