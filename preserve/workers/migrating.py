"""The unit of a migration: convert and check one file, with the worker's own converter."""

import functools
import os
import tempfile

import msgspec
from msgspec import Struct

from preserve.actions.configuration import read_configuration
from preserve.actions.migrate.attempt import Failure, Made, Task, attempt
from preserve.actions.migrate.targets import Route, find_target
from preserve.index.lookups import Stored
from preserve.model.errors import InputError
from preserve.model.software import Software
from preserve.package.damage import note_damage
from preserve.package.layout import object_name
from preserve.storage.native import CHUNK_BYTES
from preserve.storage.protocol import Storage
from preserve.workers.scratch import own_scratch

FUNCTION = attempt


class _Body(Struct, frozen=True):
    path: str
    source: Stored
    target: str
    method: str
    extension: str
    tool: Software
    seconds: float | None


def pack(task: Task) -> _Body:
    how = task.route.converter.method, task.route.extension, task.tool
    return _Body(task.path, task.source, task.target, *how, task.seconds)


def perform(text: str, archive: Storage, folder: str) -> tuple[Made | None, Failure | None]:
    body = msgspec.json.decode(text, type=_Body)
    route = _route(body.target, body.method, body.extension, body.tool)
    with tempfile.TemporaryDirectory(dir=own_scratch(), ignore_cleanup_errors=True) as place:
        where = own_scratch(), os.path.join(place, "task")
        task = Task(
            archive, body.path, body.source, route, body.tool, *where, body.seconds, body.target
        )
        outcome = attempt(task)
        if not isinstance(outcome, Made):
            return None, outcome
        with open(task.output, "rb") as output:
            archive.write(f"{folder}/0", iter(functools.partial(output.read, CHUNK_BYTES), b""))
        return outcome, None


def take(task: Task, result: bytes, folder: str) -> Made | Failure | None:
    made, failure = msgspec.json.decode(result, type=tuple[Made | None, Failure | None])
    if failure and failure.code == "damaged":  # which the worker has noted only on its own machine
        source = task.source
        note_damage(
            task.storage, {object_name(source.package, source.file.stored): source.file.sha256}
        )
    if made:
        os.mkdir(task.folder)
        with open(task.output, "xb") as output:
            output.writelines(task.storage.read(f"{folder}/0"))
    return made or failure


@functools.cache
def _route(target: str, method: str, extension: str, tool: Software) -> Route:
    """The event will name the command's converter, so the worker's must be the same."""
    for route in find_target(target, read_configuration()).routes:
        is_alike = (route.converter.method, route.extension) == (method, extension)
        if is_alike and route.converter.software() == tool:
            return route
    raise InputError(
        f"It does not convert to {target} as this machine does, with {tool.name} {tool.version}. "
        "Give every worker the same converters, in the same versions."
    )
