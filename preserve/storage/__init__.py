"""Keep an archive's bytes by name, on a disk, in iRODS or in S3, and write local files safely."""

import os
import re

from preserve.model.errors import UsageError
from preserve.storage.disk import DiskStorage
from preserve.storage.irods.address import is_address, parse_address
from preserve.storage.protocol import Storage
from preserve.storage.s3.address import is_s3, parse_s3_address


def open_storage(location: str | os.PathLike[str]) -> Storage:
    """Return the storage at a folder or an address. Nothing is read or created yet."""
    location = os.fspath(location)
    if is_address(location):
        from preserve.storage.irods.storage import IrodsStorage

        return IrodsStorage(parse_address(location))
    if is_s3(location):
        from preserve.storage.s3.storage import S3Storage

        return S3Storage(parse_s3_address(location))
    if scheme := re.match(r"([A-Za-z][A-Za-z0-9+.-]+):/+", location):
        raise UsageError(
            f"This release cannot keep an archive at an address that starts with {scheme[0]}. "
            "Give a folder, s3://BUCKET/PREFIX or irods://HOST/ZONE/PATH."
        )
    return DiskStorage(location)


def for_one_change(storage: Storage) -> Storage:
    """Return storage for one short change, which in iRODS does not ask the same thing twice."""
    if is_address(storage.location):
        from preserve.storage.irods.change_storage import ChangeStorage

        return ChangeStorage(parse_address(storage.location))
    return storage


def require_exclusive_publish(storage: Storage) -> None:
    """Raise StorageError for a server on which two commits could take one number."""
    if is_s3(storage.location):
        from preserve.storage.s3.storage import S3Storage

        assert isinstance(storage, S3Storage)
        storage.require_conditional_writes()
