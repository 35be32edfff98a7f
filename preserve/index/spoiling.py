"""What becomes of a cache beside the catalogue that fails while it is in use."""

import contextlib
import sqlite3
from collections.abc import Iterator

import msgspec

from preserve.index import database
from preserve.index.cache import cache_failure
from preserve.index.catalogue import Catalogue, SpoiltCacheError


@contextlib.contextmanager
def removed_if_spoilt(catalogue: Catalogue, file: str) -> Iterator[None]:
    """Raises SpoiltCacheError, after which another try may succeed."""
    try:
        yield
    except (sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
        if not isinstance(error, sqlite3.Error) or database.is_damage(error):
            database.remove(file)
            if catalogue.column("PRAGMA quick_check(1)") != ["ok"]:
                raise  # which has the catalogue thrown away too
        raise SpoiltCacheError(str(cache_failure(catalogue.cache_folder, str(error)))) from error
