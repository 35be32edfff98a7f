"""The program that does one task, in its own process to spare the server."""

import contextlib
import pkgutil
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from preserve.api.archive import Archive
from preserve.model import clock
from preserve.model.errors import CancelledError, PreserveError
from preserve.model.results import DEFAULT_PROGRESS
from preserve.storage.os_paths import error_reason
from preserve.web.services.background import WorkState, receive_request
from preserve.web.services.tasks.kinds import Outcome, TaskContext, TaskKind
from preserve.web.services.tasks.store import BackgroundTaskStore, Call, Task


class TaskRequest(Struct, frozen=True):
    folder: str
    task: Task
    call: Call


def run(request: TaskRequest) -> None:
    task, store = request.task, BackgroundTaskStore(request.folder)
    kind: TaskKind = pkgutil.resolve_name(task.kind)
    archive = Archive(task.archive)
    context = TaskContext(archive, task.owner, task.scope, partial(store.report, task))
    DEFAULT_PROGRESS.set(lambda: contextlib.nullcontext(context.on_progress))
    state: WorkState = "failed"
    try:
        state, outcome = "done", kind.work(context, **request.call.arguments)
    except CancelledError as error:
        state, outcome = "stopped", Outcome([] if store.must_stop else [str(error)])
    except PreserveError as error:
        outcome = Outcome([str(error)], list(error.findings))
    except OSError as error:
        outcome = Outcome([f"{error.filename or 'A file'}: {error_reason(error)}."])
    if kind.purges:  # opening the catalogue erases the details of tasks, so do that first
        with contextlib.suppress(PreserveError):
            archive.gaps()
    ended = replace(task, state=state, ended=clock.now())
    store.end(ended, outcome, survives_purge=kind.purges and state == "done")


if __name__ == "__main__":
    run(receive_request(TaskRequest))
