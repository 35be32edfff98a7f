"""A private RabbitMQ on loopback, and workers that listen to it."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.outside import free_ports

# Debian's own rabbitmq-server switches to the system's user, files and ports.
SERVER = "/usr/lib/rabbitmq/bin/rabbitmq-server"


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return answer


def kill(process):
    """With all that it started."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class RabbitMQ:
    def __init__(self, folder):
        self._folder = Path(folder)
        self._port, mapper, distribution = free_ports(3)
        self.url = f"amqp://guest:guest@127.0.0.1:{self._port}//"
        (self._folder / "plugins").write_text("[].")
        (self._folder / "rabbitmq.conf").write_text(f"listeners.tcp.1 = 127.0.0.1:{self._port}\n")
        self._environment = os.environ | {
            "HOME": folder,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": str(mapper),
            "RABBITMQ_CONF_ENV_FILE": f"{folder}/absent",
            "RABBITMQ_CONFIG_FILE": f"{folder}/rabbitmq.conf",
            "RABBITMQ_DIST_PORT": str(distribution),
            "RABBITMQ_ENABLED_PLUGINS_FILE": f"{folder}/plugins",
            "RABBITMQ_LOG_BASE": folder,
            "RABBITMQ_MNESIA_BASE": f"{folder}/data",
            "RABBITMQ_NODENAME": "test@localhost",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none "
            "-kernel inet_dist_use_interface {127,0,0,1}",
        }
        self._mapper = self._spawn("epmd")
        self._server = None

    def start(self):
        self._server = self._spawn(SERVER)
        until(self._answers)

    def stop(self):
        """As a power cut would."""
        kill(self._server)

    def close(self):
        for process in filter(None, (self._server, self._mapper)):
            kill(process)

    def _spawn(self, program):
        with open(self._folder / "messages", "a") as log:
            return subprocess.Popen(
                [program], env=self._environment, stdout=log, stderr=log, start_new_session=True
            )

    def _answers(self):
        assert self._server.poll() is None, (self._folder / "messages").read_text()
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self._port)):
            return True
        return False


@contextlib.contextmanager
def running():
    with (
        tempfile.TemporaryDirectory(prefix="rabbitmq-", ignore_cleanup_errors=True) as folder,
        contextlib.closing(RabbitMQ(folder)) as server,
    ):
        server.start()
        yield server


class Worker:
    """`preserve worker`, with a cache and a configuration of its own, as on another machine."""

    def __init__(self, folder, configuration):
        self._folder = Path(folder)
        self._log = self._folder / "messages"
        self._folder.mkdir(parents=True)
        (self._folder / "config.toml").write_text(configuration)
        self.start()

    def start(self):
        own = {"PRESERVE_CONFIG": str(self._folder), "PRESERVE_CACHE": f"{self._folder}/cache"}
        with open(self._log, "w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "preserve", "worker", "--jobs", "1"],
                cwd=self._folder,
                env=os.environ | own,
                stderr=log,
                start_new_session=True,
            )

    def wait_until_ready(self):
        until(lambda: self.process.poll() is not None or "Ready" in self._log.read_text())
        assert self.process.poll() is None, self._log.read_text()
