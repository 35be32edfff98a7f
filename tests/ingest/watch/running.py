"""Watches that run beside a test."""

import contextlib
import os
import queue
import subprocess
import sys
import threading
import time

QUICK = {"settle": 0.1, "sweep": 0.05, "jobs": 0}


def once(archive, folder, **options):
    """The results of one `--once`."""
    return list(archive.watch(folder, once=True, **QUICK | {"settle": 0} | options))


def states(results):
    return {upload.path: upload.state for result in results for upload in result.files}


def codes_of(results):
    return sorted(finding.code for result in results for finding in result.findings)


def until(condition, seconds=60):
    """Wait for something to come true, and give it."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


class Running:
    """A watch in a thread."""

    def __init__(self, archive, folder, options):
        self.stopping = threading.Event()
        self._results = queue.Queue()
        batches = archive.watch(folder, stop=self.stopping, **QUICK | options)
        self._thread = threading.Thread(target=self._run, args=(batches,), daemon=True)
        self._thread.start()

    def _run(self, batches):
        try:
            for result in batches:
                self._results.put(result)
        except Exception as error:  # noqa: BLE001 - raised again in the test
            self._results.put(error)

    def next(self):
        result = self._results.get(timeout=60)
        if isinstance(result, Exception):
            raise result
        return result

    def next_batch(self):
        while not (result := self.next()).files:
            pass
        return result

    def stop(self):
        """Gives the results that were not yet asked for."""
        self.stopping.set()
        self._thread.join(60)
        assert not self._thread.is_alive()
        return [self.next() for _ in range(self._results.qsize())]


class Watches(contextlib.ExitStack):
    """Ends all that it started."""

    def start(self, archive, folder, **options):
        running = Running(archive, folder, options)
        self.callback(running.stop)
        return running

    def command(self, archive, folder, *options, **settings):
        arguments = ["watch", os.fspath(folder), "--archive", archive.location, *options]
        process = subprocess.Popen(
            [sys.executable, "-m", "preserve", *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            **settings,
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process
