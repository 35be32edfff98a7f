"""Whether strangers can read a bucket, and what it keeps of files that are deleted."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import Any

import botocore.session
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from preserve.model.amounts import count
from preserve.model.errors import StorageError
from preserve.model.results import Check
from preserve.storage.s3.address import parse_s3_address
from preserve.storage.s3.bucket import CONNECT_SECONDS, Bucket
from preserve.storage.s3.errors import BucketError, is_transient, out_of_reach
from preserve.storage.s3.uploads import checksummed

_EVERYONE = ("/global/AllUsers", "/global/AuthenticatedUsers")
_NOT_SET = ("NotImplemented", "ObjectLockConfigurationNotFoundError")
_DELETE_VERSIONS = "show the versions on the service's own site, and delete them there"


def check_privacy(location: str) -> Check:
    """Fail a bucket that gives its files or their names to a request without keys, or says so."""
    bucket = Bucket(parse_s3_address(location))
    try:
        is_open = _answers_strangers(bucket) or _is_declared_public(bucket)
    except StorageError as error:
        return Check("privacy", "not checked", str(error))
    if not is_open:
        return Check("privacy", "passed", f"{location} refuses requests that have no keys.")
    message = (
        f"Anyone can read or list {location}, private files included. On the service's own site, "
        "block public access to the bucket."
    )
    return Check("privacy", "failed", message)


def kept_on_deleting(location: str) -> Iterator[str]:
    """Say beforehand why a bucket will keep files that are deleted, if it will."""
    bucket = Bucket(parse_s3_address(location))
    try:
        if not _setting(bucket, "get_bucket_versioning").get("Status"):
            return
        lock = _setting(bucket, "get_object_lock_configuration").get("ObjectLockConfiguration", {})
    except StorageError as error:
        yield f"It is not known whether {location} keeps deleted files as old versions. {error}"
        return
    kept = f"Versioning is or was on in {location}, so it keeps what is purged as old versions."
    if lock.get("ObjectLockEnabled") == "Enabled":
        yield f"{kept} It has Object Lock too, so they cannot be deleted until their locks end."
    else:
        yield f"{kept} To destroy them, {_DELETE_VERSIONS}."


def left_of(location: str, folders: Iterable[str]) -> Iterator[str]:
    """Say which old versions a bucket still has of the files in some folders that were deleted."""
    bucket = Bucket(parse_s3_address(location))
    try:
        if not _setting(bucket, "get_bucket_versioning").get("Status"):
            return
        for folder in folders:
            pages = bucket.pages("list_object_versions", Prefix=_key(bucket, f"{folder}/"))
            listed = (version for page in pages for version in page.get("Versions", ()))
            if versions := [version for version in listed if not version["IsLatest"]]:
                last = max(versions, key=lambda version: version["LastModified"])
                yield (
                    f"The bucket still has {count(len(versions), 'old version')} of the files in "
                    f"{location}/{folder}/, with what was purged.{_lock_of(bucket, last)} To "
                    f"destroy them, {_DELETE_VERSIONS}."
                )
    except StorageError as error:
        yield f"It is not known whether {location} keeps old versions of what was purged. {error}"


def _lock_of(bucket: Bucket, version: Any) -> str:
    try:
        found = bucket.request("head_object", Key=version["Key"], VersionId=version["VersionId"])
    except BucketError:
        return ""
    if found.get("ObjectLockLegalHoldStatus") == "ON":
        return " A legal hold keeps them until it is lifted."
    until = found.get("ObjectLockRetainUntilDate")
    return f" Object Lock keeps them until {until[:10]}." if until else ""


def _setting(bucket: Bucket, operation: str) -> Any:
    try:
        return bucket.request(operation)
    except BucketError as error:
        if error.code in _NOT_SET:
            return {}
        raise


def _is_declared_public(bucket: Bucket) -> bool:
    """Ask the service, where it says and these keys may ask. It knows of rules for single files."""
    with contextlib.suppress(BucketError):
        if bucket.request("get_bucket_policy_status").get("PolicyStatus", {}).get("IsPublic"):
            return True
    with contextlib.suppress(BucketError):
        grantees = (grant["Grantee"] for grant in bucket.request("get_bucket_acl")["Grants"])
        return any(grantee.get("URI", "").endswith(_EVERYONE) for grantee in grantees)
    return False


def _answers_strangers(bucket: Bucket) -> bool:
    """Try without keys to list the archive, and to read a file of each of its parts."""
    top = _key(bucket, "")
    listings = (
        bucket.request("list_objects_v2", Prefix=top + part, MaxKeys=1)
        for part in ("archive.toml", "packages/", "changes/")
    )
    keys = [file["Key"] for listing in listings for file in listing.get("Contents", ())]
    stranger = bucket.repeating(_unsigned_client)

    def answers(operation: str, **arguments: Any) -> bool:
        try:
            getattr(stranger, operation)(Bucket=bucket.address.bucket, **arguments)
        except (BotoCoreError, ClientError) as error:
            if isinstance(error, BotoCoreError) or is_transient(error):
                raise out_of_reach(error, str(bucket.address)) from None
            return False
        return True

    if answers("list_objects_v2", Prefix=top, MaxKeys=1):
        return True
    if keys:
        return any(answers("head_object", Key=key) for key in keys)
    key = _key(bucket, f".preserve-probe-{os.urandom(8).hex()}")
    bucket.request("put_object", Key=key, **checksummed(b"1"))
    try:
        return answers("head_object", Key=key)
    finally:
        bucket.request("delete_object", Key=key)


def _unsigned_client(signed: Any) -> Any:
    config = Config(
        signature_version=botocore.UNSIGNED,
        defaults_mode="legacy",  # "auto" would ask the instance's metadata service
        connect_timeout=CONNECT_SECONDS,
        retries={"mode": "standard", "total_max_attempts": 2},
    )
    return botocore.session.Session({"profile": (None, None, None, None)}).create_client(
        "s3", signed.meta.region_name, endpoint_url=signed.meta.endpoint_url, config=config
    )


def _key(bucket: Bucket, name: str) -> str:
    return f"{bucket.address.prefix}/{name}".removeprefix("/")
