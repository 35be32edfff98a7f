"""`[web]`: what the site is called, where it is, and what it may ingest from."""

import os
import re

from preserve.actions.settings.section import Section
from preserve.storage.irods.address import is_address

_ADDRESS = re.compile(r"https?://[A-Za-z0-9.-]+(:[1-9][0-9]{0,4})?(/[\w~-][\w.~-]*)*/?", re.ASCII)


class WebSettings(Section, frozen=True):
    """`[web]`: `url` is the public address behind a reverse proxy, and `staging` lists the
    folders that curators may ingest from."""

    name: str = "The archive"
    about: str = ""
    url: str = ""
    persistence: str = ""
    staging: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.url and not _ADDRESS.fullmatch(self.url):
            raise ValueError('"url" must be an address such as "https://example.org/archive"')
        if not all(os.path.isabs(root) or is_address(root) for root in self.staging):
            raise ValueError('give each of "staging" by its full path')
