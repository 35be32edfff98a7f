"""The ways in which a call to iRODS fails, whichever way the client reports them."""

import contextlib
import os
from collections.abc import Container, Iterator
from enum import IntEnum

from irods import exception

from preserve.storage.protocol import OutOfReachError


class ErrorCode(IntEnum):
    """The server's error codes that are acted on or explained, without their errno."""

    SYS_NO_API_PRIV = -13000
    SYS_INVALID_ZONE_NAME = -26000
    SYS_COPY_ALREADY_IN_RESC = -46000
    SYS_RESC_DOES_NOT_EXIST = -78000
    SYS_RESC_QUOTA_EXCEEDED = -110000
    SYS_USER_NO_PERMISSION = -121000
    SYS_NO_GOOD_REPLICA = -166000
    SYS_REPLICA_INACCESSIBLE = -168000
    USER_FILE_DOES_NOT_EXIST = -310000
    OVERWRITE_WITHOUT_FORCE_FLAG = -312000
    USER_CHKSUM_MISMATCH = -314000
    USER_PATH_EXCEEDS_MAX = -346000
    USER_ACCESS_DENIED = -350000
    OBJ_PATH_DOES_NOT_EXIST = -358000
    USER_HASH_TYPE_MISMATCH = -380000
    USER_FILE_SIZE_MISMATCH = -401000
    INTERMEDIATE_REPLICA_ACCESS = -405000
    LOCKED_DATA_OBJECT_ACCESS = -406000
    UNIX_FILE_OPEN_ERR = -510000
    UNIX_FILE_READ_ERR = -512000
    UNIX_FILE_STAT_ERR = -516000
    CAT_GET_ROW_ERR = -807000
    CAT_NO_ROWS_FOUND = -808000
    CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME = -809000
    CAT_UNKNOWN_COLLECTION = -814000
    CAT_UNKNOWN_FILE = -817000
    CAT_NO_ACCESS_PERMISSION = -818000
    CAT_SUCCESS_BUT_WITH_NO_INFO = -819000
    CAT_COLLECTION_NOT_EMPTY = -821000
    CAT_INVALID_AUTHENTICATION = -826000
    CAT_INVALID_USER = -827000
    CAT_NAME_EXISTS_AS_COLLECTION = -833000
    CAT_NAME_EXISTS_AS_DATAOBJ = -834000
    CAT_PASSWORD_EXPIRED = -840000
    CAT_NO_CHECKSUM_FOR_REPLICA = -862000
    PAM_AUTH_PASSWORD_FAILED = -993000
    PAM_AUTH_PASSWORD_INVALID_TTL = -994000
    HIERARCHY_ERROR = -1803000
    REPLICA_NOT_IN_RESC = -1821000


ABSENT = {
    ErrorCode.USER_FILE_DOES_NOT_EXIST,
    ErrorCode.OBJ_PATH_DOES_NOT_EXIST,
    ErrorCode.CAT_NO_ROWS_FOUND,
    ErrorCode.CAT_UNKNOWN_COLLECTION,
    ErrorCode.CAT_UNKNOWN_FILE,
}
TAKEN = {
    ErrorCode.SYS_COPY_ALREADY_IN_RESC,
    ErrorCode.OVERWRITE_WITHOUT_FORCE_FLAG,
    ErrorCode.CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME,
    ErrorCode.CAT_NAME_EXISTS_AS_COLLECTION,
    ErrorCode.CAT_NAME_EXISTS_AS_DATAOBJ,
}
LOCKED = {
    ErrorCode.INTERMEDIATE_REPLICA_ACCESS,
    ErrorCode.LOCKED_DATA_OBJECT_ACCESS,
    ErrorCode.HIERARCHY_ERROR,
}
DENIED = {
    ErrorCode.SYS_NO_API_PRIV,
    ErrorCode.SYS_USER_NO_PERMISSION,
    ErrorCode.USER_ACCESS_DENIED,
    ErrorCode.CAT_NO_ACCESS_PERMISSION,
}
_MEANINGS: dict[int, str] = {
    **dict.fromkeys(ABSENT, "it, or the collection above it, is not there"),
    **dict.fromkeys(TAKEN, "something else has that name"),
    **dict.fromkeys(LOCKED, "it is locked, or its resource is down"),
    **dict.fromkeys(DENIED, "you have no permission"),
    ErrorCode.SYS_INVALID_ZONE_NAME: "it knows no zone of that name",
    ErrorCode.SYS_RESC_DOES_NOT_EXIST: "it has no resource of the name in irods_default_resource",
    ErrorCode.SYS_RESC_QUOTA_EXCEEDED: "your quota is used up",
    ErrorCode.USER_CHKSUM_MISMATCH: "the server's checksum is not that of what was sent",
    ErrorCode.USER_PATH_EXCEEDS_MAX: "the path is too long",
}


class UnreachableError(OutOfReachError):
    """The server could not be reached, or the connection broke. It may be back later."""


class ServerRefusedError(OutOfReachError):
    """The server answered with an error, whose `code` has the `errno` taken off."""

    code = 0
    errno = 0


@contextlib.contextmanager
def ignore_refusal(codes: Container[int]) -> Iterator[None]:
    """Carry on after the block if the server refuses with one of these codes."""
    try:
        yield
    except ServerRefusedError as error:
        if error.code not in codes:
            raise


def code_of(error: BaseException) -> int | None:
    """Return the server's error code in an exception of the client's, or None."""
    if isinstance(error, exception.iRODSException):
        return int(getattr(error, "code", 0))
    if isinstance(error, exception.DoesNotExist):
        return ErrorCode.OBJ_PATH_DOES_NOT_EXIST
    # The client looks the code up in a table that lacks many.
    if isinstance(error, KeyError) and error.args and isinstance(error.args[0], int):
        return error.args[0] if error.args[0] < 0 else None
    return None


def refusal(full_code: int, doing: str, server: str) -> ServerRefusedError:
    """Return the error for a server's code. `doing` completes the sentence 'Could not…'."""
    errno = -full_code % 1000
    code = full_code + errno
    known = exception.get_exception_class_by_code(code) if code else None
    name = (
        {member.value: member.name for member in ErrorCode}.get(code)
        or (known and known.__name__)
        or "error"
    )
    meaning = _MEANINGS.get(code)
    meaning = meaning or (f"the server says '{os.strerror(errno)}'" if errno else "it was refused")
    error = ServerRefusedError(
        f"Could not {doing} on the iRODS server {server}: {meaning} ({name}, {full_code}). All "
        "that was committed is safe. Run the same command again once that is put right; the "
        "zone's administrator can help.",
        f"{meaning} ({name})",
    )
    error.code, error.errno = code, errno
    return error
