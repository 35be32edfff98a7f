"""The files of a dataset, which may be packed."""

import bz2
import contextlib
import gzip
import hashlib
import os
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, cast

from preserve.model.errors import InputError
from preserve.model.paths import from_os

PACKED = (".gz", ".bz2", ".zip")


def version_of(*paths: str) -> str:
    """Return a digest of the files, which is the same on every machine that has them."""
    digest = hashlib.sha256()
    for path in paths:
        try:
            with open(path, "rb") as opened:
                digest.update(hashlib.file_digest(opened, "sha256").digest())
        except OSError as error:
            raise unusable_file(path, f"it cannot be read ({error.strerror})") from error
    return "sha256:" + digest.hexdigest()[:16]


@contextlib.contextmanager
def unpacked(path: str) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and the stream of the file itself, or of the largest one packed in it."""
    stem, extension = os.path.splitext(path)
    try:
        if extension.lower() == ".zip":
            with zipfile.ZipFile(path) as packed:
                members = [
                    member for member in packed.infolist() if member.filename != "readme.txt"
                ]
                if not members:
                    raise unusable_file(path, "there is nothing in it")
                member = max(members, key=lambda member: member.file_size)
                with packed.open(member) as opened:
                    yield member.filename, opened
        elif extension.lower() in PACKED:
            with (gzip.open if extension.lower() == ".gz" else bz2.open)(path) as stream:
                yield stem, cast("IO[bytes]", stream)
        else:
            with open(path, "rb") as opened:
                yield path, opened
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        why = getattr(error, "strerror", None) or error
        raise unusable_file(path, f"it cannot be read ({why})") from error


def unusable_file(path: str, why: str) -> InputError:
    return InputError(
        f"The dataset file {from_os(path)} cannot be used: {why}. "
        "Correct it, download it again, or name another in the configuration."
    )
