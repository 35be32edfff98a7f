"""The Celery application, and a command's connection to its broker."""

import contextlib
import os
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from preserve.config.configuration import configuration_file, read_configuration
from preserve.config.sections import WorkerSettings
from preserve.model.errors import PreserveError, UsageError
from preserve.model.paths import from_os
from preserve.model.software import how_to_install

try:
    from amqp.exceptions import AMQPError
    from celery import Celery
    from kombu import Exchange, Queue
    from kombu.exceptions import KombuError
except ImportError:
    raise UsageError(f"Workers need Celery. {how_to_install('workers')}") from None

TASK = "preserve.perform"

_R = TypeVar("_R")
_FAILURES = (OSError, AMQPError, KombuError)


def worker_settings() -> WorkerSettings:
    """Return the configured settings. Raises UsageError if no broker is named."""
    if settings := read_configuration().workers:
        return settings
    raise UsageError(
        f"No broker is configured. In {from_os(configuration_file())}, under [workers], put this: "
        'broker = "amqp://USER:PASSWORD@HOST/VHOST"'
    )


def application(settings: WorkerSettings) -> Any:
    """Return the Celery app. Messages are JSON, durable, and acknowledged once they are done."""
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # they are some other program's, and would win
    app = Celery("preserve", broker=settings.broker, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_default_queue=settings.queue,
        task_queues=[Queue(settings.queue, Exchange(settings.queue), settings.queue)],
        task_publish_retry=False,
        broker_transport_options={"confirm_publish": True},
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    if settings.broker.startswith("amqps:"):
        app.conf.broker_use_ssl = {"cert_reqs": ssl.CERT_REQUIRED, "server_hostname": None}
    return app


class Broker:
    """A connection that threads may share. After a first answer, an outage is waited out."""

    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._app = application(settings)
        self._connection = self._app.connection_for_write()
        self._lock = threading.Lock()
        self._patience = 0.0
        self.address: str = self._connection.as_uri()

    def close(self) -> None:
        with contextlib.suppress(*_FAILURES):
            self._connection.release()
        self._app.close()

    def send(self, message: dict[str, object]) -> None:
        """Send a message, which is on the broker's disk when this returns."""
        self._with_reconnects(
            lambda: self._app.send_task(TASK, [message], connection=self._connection, argsrepr="")
        )

    def queue_state(self) -> tuple[int, int]:
        """Return how many tasks are waiting, and how many workers listen."""
        queue = self._app.amqp.queues[self._settings.queue]
        _, waiting, workers = self._with_reconnects(
            lambda: queue(self._connection.default_channel).queue_declare()
        )
        return waiting, workers

    def _with_reconnects(self, call: Callable[[], _R]) -> _R:
        with self._lock:
            deadline = time.monotonic() + self._patience
            while True:
                try:
                    self._connection.connect()
                    answer = call()
                except _FAILURES as error:
                    self._connection.collect()
                    self._connection = self._app.connection_for_write()
                    if time.monotonic() >= deadline:
                        raise PreserveError(
                            f"The broker {self.address} cannot be used: {error}. All that was "
                            "committed is safe. Start RabbitMQ or correct [workers] in the local "
                            "configuration, and run the same command again."
                        ) from None
                    time.sleep(0.5)
                else:
                    self._patience = self._settings.patience
                    return answer
