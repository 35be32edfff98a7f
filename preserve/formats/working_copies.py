"""Make verified copies of stored files in the temporary folder, for outside programs to read."""

import contextlib
import os

from msgspec import Struct

from preserve.model.errors import DamageError, StorageError
from preserve.model.files import Format
from preserve.model.findings import Finding
from preserve.package.read import verified
from preserve.storage.os_paths import error_reason
from preserve.storage.protocol import Storage


class CopySource(Struct, frozen=True, gc=False):
    """A file that the storage holds under `name`, and the path by which staff know it."""

    path: str
    name: str
    size: int
    sha256: str
    format: Format


def fetch_verified(storage: Storage, source: CopySource, place: str) -> Finding | None:
    """Copy exactly the recorded bytes to a new file, or else leave none and say why."""
    try:
        with open(place, "xb") as copy:
            copy.writelines(verified(storage, source.name, source.sha256))
        return None
    except DamageError as error:
        code, message = "damaged", f"{error} Run 'preserve audit'."
    except StorageError as error:
        code, message = "unreadable", str(error)
    except OSError as error:
        code = "not-checked"
        message = (
            f"The temporary folder failed: {error_reason(error)}. Free some space there, or set "
            "TMPDIR to another folder, and run the same command again."
        )
    with contextlib.suppress(OSError):
        os.unlink(place)
    return Finding(code, source.path, message, "error")
