"""Run `preserve worker`: take a message, do its unit in a child process, and store the result."""

import functools
import logging
import socket
import sys
from collections.abc import Callable
from typing import Any

import msgspec
from msgspec import Raw

from preserve.formats.reader_pool import ReaderPool
from preserve.model.errors import PreserveError, StorageError, UnsupportedError
from preserve.model.software import VERSION
from preserve.storage import open_storage
from preserve.storage.protocol import Storage
from preserve.system.process_pool import ProcessPool
from preserve.workers.broker import TASK, Broker, application, worker_settings
from preserve.workers.task_store import ERRORS, TaskOutcome, TaskStore
from preserve.workers.units import UNITS, TaskMessage

_LOG = logging.getLogger("preserve.worker")
_storage = functools.lru_cache(maxsize=16)(open_storage)


def serve(jobs: int, on_ready: Callable[[str], None]) -> None:
    """Work until told to stop. `on_ready` is given the broker's address, with no password."""
    settings = worker_settings()
    broker = Broker(settings)
    try:
        broker.queue_state()  # a wrong address is refused now, and not tried for ever
    finally:
        broker.close()
    from celery import signals

    def ready(**_: object) -> None:
        on_ready(broker.address)

    signals.worker_ready.connect(ready, weak=False)
    app = application(settings)
    app.task(name=TASK, shared=False)(deliver)
    app.Worker(
        concurrency=jobs,
        pool_cls="solo" if sys.platform == "win32" else "prefork",
        loglevel="WARNING",
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    ).start()


def deliver(sent: Any) -> None:
    """Handle one delivery of one message."""
    from celery.exceptions import Reject

    try:
        message = msgspec.convert(sent, TaskMessage)
        store = TaskStore(_storage(message.archive), message.run)
        if not store.is_open():
            if not store.storage.children(""):
                _LOG.error("There is no archive at %s. Mount it there.", message.archive)
            return
        folder = store.begin(message.task)
    except (msgspec.ValidationError, PreserveError) as error:
        _LOG.error("A task could not be started: %s", error)
        return  # its command sends it again, a few times
    if folder:
        try:
            store.finish(message.task, _outcome(message, store.storage, folder))
            if not store.is_open():
                store.clear()
        except StorageError as error:
            _LOG.error("A task's result could not be stored: %s", error)
            raise Reject(str(error), requeue=True) from None


@functools.cache
def _child() -> ProcessPool:
    """Return the child process, so that a reader that hangs or crashes costs only one task."""
    return ReaderPool(1)


def _outcome(message: TaskMessage, storage: Storage, folder: str) -> TaskOutcome:
    host = socket.gethostname()
    try:
        result = _child().submit(_perform, (message, storage, folder)).result()
    except PreserveError as error:
        kind = next(kind for kind in ERRORS if isinstance(error, kind))
        return TaskOutcome(host, folder, error=kind.__name__, message=str(error))
    except Exception as error:  # noqa: BLE001 - or else its command would wait for ever
        _LOG.exception("A task failed.")
        return TaskOutcome(
            host, folder, error="PreserveError", message=f"A task failed: {error!r}."
        )
    return TaskOutcome(host, folder, Raw(result))


def _perform(request: tuple[TaskMessage, Storage, str]) -> bytes:
    message, storage, folder = request
    if message.release != VERSION:
        raise UnsupportedError(
            f"It has preserve {VERSION}, and this machine {message.release}. Install the same."
        )
    return msgspec.json.encode(UNITS[message.unit].perform(message.body, storage, folder))
