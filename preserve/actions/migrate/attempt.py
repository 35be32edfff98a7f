"""A worker's task: fetch one file, convert it, and identify and check the result."""

import hashlib
import os
import re
from typing import Literal

from msgspec import Struct

from preserve.actions.ingest.examine import reader_seconds
from preserve.actions.migrate.converter import (
    ConversionError,
    MissingPartError,
    NotTakenError,
    Verdict,
    Work,
)
from preserve.actions.migrate.formats import extension_of, in_words, is_among
from preserve.actions.migrate.targets import Route
from preserve.actions.worker import time_limit
from preserve.describe.embedded import read_embedded
from preserve.describe.identify import identify
from preserve.index.lookups import Stored
from preserve.model.errors import DamageError, StorageError
from preserve.model.files import Format, Technical
from preserve.model.software import Software
from preserve.package.read import read_content
from preserve.storage.native import cause
from preserve.storage.protocol import Storage

_LEAST_SECONDS = 600
_SLOWEST_BYTES_A_SECOND = 50_000


class Task(Struct, frozen=True):
    """`folder` is the task's own, inside the run's `scratch`."""

    storage: Storage
    path: str
    source: Stored
    route: Route
    tool: Software
    scratch: str
    folder: str
    seconds: float | None
    target: str

    @property
    def output(self) -> str:
        return os.path.join(self.folder, f"output.{self.route.extension}")


class Made(Struct, frozen=True):
    """A result that is fit to keep. It lies at the task's `output`."""

    sha256: str
    format: Format
    technical: Technical
    losses: tuple[str, ...]
    verdict: Verdict


class Failure(Struct, frozen=True):
    """Why there is no result, and what to do. It is `not checked` if the file is not at fault."""

    code: str
    reason: str
    remedy: str = "The original is kept as it is."
    outcome: Literal["failed", "not checked"] = "failed"


def attempt(task: Task) -> Made | Failure | None:
    """None for a file that turns out to be of another kind."""
    try:
        work = _fetch(task)
        return _convert(work, task.route)
    except NotTakenError:
        return None
    except ConversionError as error:
        return Failure("not-converted", str(error).replace(task.folder + os.sep, ""))
    except MissingPartError as error:
        remedy = "The file was not checked. Run the same command again once that is installed."
        return Failure("converter-incomplete", str(error), remedy, "not checked")
    except DamageError as error:
        return Failure("damaged", str(error), "Take this file from another copy of the archive.")
    except StorageError as error:
        return Failure("unreadable", str(error), outcome="not checked")
    except OSError as error:
        remedy = "Free some space there, or set TMPDIR to another folder, and run it again."
        reason = f"The temporary folder failed: {cause(error)}."
        return Failure("not-converted", reason, remedy, "not checked")


def _fetch(task: Task) -> Work:
    file = task.source.file
    extension = extension_of(task.path)
    name = f"input.{extension}" if re.fullmatch(r"[a-z0-9]{1,10}", extension) else "input"
    place = os.path.join(task.folder, name)
    os.mkdir(task.folder)
    with open(place, "xb") as copy:
        copy.writelines(read_content(task.storage, task.source.package, file))
    seconds = task.seconds or min(_LEAST_SECONDS + file.size // _SLOWEST_BYTES_A_SECOND, 10**6)
    return Work(file, task.folder, place, task.output, task.scratch, seconds, task.tool)


def _convert(work: Work, route: Route) -> Made:
    losses = route.converter.convert(work)
    if not os.path.isfile(work.output) or not (size := os.path.getsize(work.output)):
        raise ConversionError(f"{work.tool.name} reported no fault, but made no file.")
    with time_limit(reader_seconds()):
        format_ = identify(work.output, size)
        embedded = read_embedded(work.output, format_)
    _check_format(format_, route)
    verdict = route.converter.check(work, embedded)
    with open(work.output, "rb") as output:
        sha256 = hashlib.file_digest(output, "sha256").hexdigest()
    all_losses = tuple(dict.fromkeys((*losses, *verdict.losses)))
    return Made(sha256, format_, embedded.technical, all_losses, verdict)


def _check_format(found: Format, route: Route) -> None:
    if found.extension_mismatch if not route.formats else not is_among(route.formats, found):
        raise ConversionError(f"The result is {in_words(found)}, not the format that was wanted.")
