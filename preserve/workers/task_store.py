"""Where a task's deliveries are counted and its result is left, in the archive's storage.

Nothing here passes through the broker, so its restart cannot lose a result.
"""

import contextlib
import functools
import itertools

import msgspec
from msgspec import Raw, Struct

from preserve.index.cache import scratch_folder
from preserve.model.errors import DamageError, InputError, PreserveError, StorageError
from preserve.storage.protocol import NameTakenError, Storage, read_whole
from preserve.system.process_pool import TASKS_FOLDER, WorkerDiedError

MOST_DELIVERIES = 3
ERRORS = (WorkerDiedError, DamageError, InputError, StorageError, PreserveError)

_OPEN = "open"
_RESULT = "result.json"
_DELIVERY = "delivery-"

_HELD = contextlib.ExitStack()


class TaskOutcome(Struct, frozen=True):
    """A task's `result`, or the class and the message of its `error`. `folder` has its files."""

    worker: str
    folder: str
    result: Raw = Raw(b"null")
    error: str = ""
    message: str = ""

    def failure(self) -> PreserveError:
        kind = next(kind for kind in ERRORS if kind.__name__ == self.error)
        return kind(f"On the worker {self.worker}: {self.message}")


class TaskStore:
    """The deliveries and results of one command's tasks."""

    def __init__(self, storage: Storage, run: str) -> None:
        self.storage = storage
        self.run = run
        self._top = f"{TASKS_FOLDER}/{run}"

    def open(self) -> None:
        self.storage.publish(f"{self._top}/{_OPEN}", b"")

    def is_open(self) -> bool:
        """Return whether the command still waits. A listing sees past a network share's cache."""
        return any(child.name == _OPEN for child in self.storage.children(self._top))

    def clear(self) -> None:
        self.storage.delete(f"{self._top}/{_OPEN}")
        self.storage.delete(self._top)

    def begin(self, task: int) -> str | None:
        """Count a delivery, and give it a folder. None if the task is done, or given up."""
        deliveries, outcome = self.state(task)
        if outcome or deliveries > MOST_DELIVERIES:
            return None
        for number in itertools.count(deliveries + 1):
            with contextlib.suppress(NameTakenError):
                self.storage.publish(f"{self._top}/{task}/{_DELIVERY}{number}", b"")
                break
        return f"{self._top}/{task}/files-{number}" if number <= MOST_DELIVERIES else None

    def finish(self, task: int, outcome: TaskOutcome) -> None:
        """Store a task's outcome, unless another delivery was first."""
        with contextlib.suppress(NameTakenError):
            self.storage.publish(f"{self._top}/{task}/{_RESULT}", msgspec.json.encode(outcome))

    def state(self, task: int) -> tuple[int, TaskOutcome | None]:
        """Return how often a task has been delivered, and its outcome if it has one."""
        names = [child.name for child in self.storage.children(f"{self._top}/{task}")]
        content = _RESULT in names and read_whole(self.storage, f"{self._top}/{task}/{_RESULT}")
        outcome = msgspec.json.decode(content, type=TaskOutcome) if content else None
        return sum(name.startswith(_DELIVERY) for name in names), outcome

    def forget(self, task: int, outcome: TaskOutcome) -> None:
        """Delete a task's files, but keep its count while another delivery may be writing."""
        deliveries, _ = self.state(task)
        self.storage.delete(outcome.folder if deliveries > 1 else f"{self._top}/{task}")


@functools.cache
def own_scratch() -> str:
    """Return this worker's temporary folder. The cache's next user deletes it once we end."""
    return _HELD.enter_context(scratch_folder())
