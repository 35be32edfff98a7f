"""Settings that commands save for each archive, in a file that only its owner can read."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import msgspec
from filelock import FileLock

from preserve.config.configuration import configuration_file
from preserve.model.errors import InputError
from preserve.model.paths import from_os
from preserve.storage.atomic import write_atomically

_T = TypeVar("_T")


@dataclass(frozen=True)
class SavedSettings(Generic[_T]):
    """Values by archive id and name. `remedy` is what to run if the file is lost."""

    file_name: str
    shape: type[dict[str, dict[str, _T]]]
    remedy: str

    def of(self, archive: str) -> dict[str, _T]:
        return self._read().get(archive, {})

    @contextlib.contextmanager
    def changing(self, archive: str) -> Iterator[dict[str, _T]]:
        """Yield an archive's values under a lock, and then write them back."""
        file = self._file()
        os.makedirs(os.path.dirname(file), mode=0o700, exist_ok=True)
        with FileLock(f"{file}.lock"):
            known = self._read()
            yield known.setdefault(archive, {})
            content = msgspec.json.format(msgspec.json.encode(known)) + b"\n"
            write_atomically(file, content, sync=True, private=True)

    def _file(self) -> str:
        return os.path.join(os.path.dirname(configuration_file()), self.file_name)

    def _read(self) -> dict[str, dict[str, _T]]:
        try:
            with open(self._file(), "rb") as opened:
                content = opened.read().removeprefix(b"\xef\xbb\xbf")
            return msgspec.json.decode(content, type=self.shape)
        except FileNotFoundError:
            return {}
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise InputError(
                f"{from_os(self._file())} is damaged. Delete it, and run {self.remedy}."
            ) from None
