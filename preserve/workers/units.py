"""The units of work that can travel. A message names one, and never holds code or a command."""

from collections.abc import Callable
from typing import Any, Protocol

from msgspec import Struct

from preserve.storage.protocol import Storage
from preserve.workers import audit_unit, harvest_unit, ingest_unit, migration_unit


class TaskMessage(Struct, frozen=True):
    """One task of one command. `body` is its unit's own JSON."""

    release: str
    archive: str
    run: str
    task: int
    unit: str
    body: str


class WorkUnit(Protocol):
    """A module that runs one kind of task on a worker. `FUNCTION` is what would run locally."""

    @property
    def FUNCTION(self) -> Callable[[Any], Any]: ...

    def pack(self, argument: Any, /) -> object:
        """Return the function's argument as a message's body."""

    def perform(self, body: str, archive: Storage, folder: str, /) -> object:
        """Do the task on a worker. Any file that it makes goes in `folder`."""

    def take(self, argument: Any, result: bytes, folder: str, /) -> Any:
        """Return what the function would have, with its files where it would have put them."""


UNITS: dict[str, WorkUnit] = {
    "ingest": ingest_unit,
    "audit": audit_unit,
    "migrate": migration_unit,
    "harvest": harvest_unit,
}


def unit_for(function: object) -> tuple[str, WorkUnit]:
    return next((name, unit) for name, unit in UNITS.items() if unit.FUNCTION is function)
