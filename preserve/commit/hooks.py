"""Let higher layers take part in every run. This is apart from `run`, which loads slowly."""

from collections.abc import Callable
from typing import Protocol

from preserve.index.catalogue import Catalogue
from preserve.model.changes import Record


class RunHook(Protocol):
    """Takes part in one run, unless that is only about storage."""

    def before_commit(self, records: list[Record]) -> None: ...

    def finish(self, has_changed: bool) -> None: ...


# Each makes a hook from the catalogue and the run's id. `api.base` fills the list.
RUN_HOOKS: list[Callable[[Catalogue, str], RunHook]] = []
