"""Remember which items and records a sync left in agreement, so that the next can pass over them.

A record is known by a digest of all that is read of it, since ARK keeps no reliable note of its
changes. The log says which items have changed.
"""

import contextlib
import hashlib
import os
from collections.abc import Collection
from pathlib import Path

import msgspec
from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.log.entries import Head
from preserve.model.changes import subject_of
from preserve.model.errors import DamageError
from preserve.storage.atomic import write_atomically
from preserve.storage.user_folders import short_digest

_encode = msgspec.msgpack.Encoder().encode


class _Remembered(Struct, frozen=True):
    basis: bytes
    started: int  # the last entry when the sync began
    ended: Head
    own_entries: frozenset[int]
    items: dict[bytes, str]


def digest(content: object) -> bytes:
    return hashlib.sha256(_encode(content)).digest()


class SettledPairs:
    """The remembered `items` that have not changed since, by the digests of their records.

    They count only under the same `basis`, which is all else that a comparison depends on.
    """

    def __init__(self, catalogue: Catalogue, study: str, basis: object) -> None:
        self._file = os.path.join(catalogue.cache_folder, f"study-{short_digest(study)}.msgpack")
        self._catalogue, self._basis = catalogue, digest(basis)
        self._started = catalogue.head.number
        self.items: dict[bytes, str] = {}
        with contextlib.suppress(OSError, ValueError, msgspec.DecodeError, DamageError):
            known = msgspec.msgpack.decode(Path(self._file).read_bytes(), type=_Remembered)
            if known.basis == self._basis and self._follows(known):
                changed = {
                    subject_of(record)
                    for package in catalogue.entries.replayed_after(known.started)
                    if package.number not in known.own_entries
                    for record in catalogue.log.change(package.ref).records
                }
                self.items = {key: item for key, item in known.items.items() if item not in changed}

    def _follows(self, known: _Remembered) -> bool:
        """Return whether the log still has all that the sync saw and wrote. A backup may not."""
        catalogue, ended = self._catalogue, known.ended
        is_later = catalogue.last_revision() <= known.started and ended.number <= self._started
        return is_later and catalogue.log.holds(ended)

    def save(self, items: dict[bytes, str], own_entries: Collection[int]) -> None:
        """Remember the pairs that agree, once the sync's `own_entries` are committed."""
        ended = self._catalogue.head
        known = _Remembered(self._basis, self._started, ended, frozenset(own_entries), items)
        with contextlib.suppress(OSError):
            write_atomically(self._file, _encode(known), sync=False)
