"""The methods of `Archive` that show and change its dictionary."""

import os

from preserve.api.access import Located, Place, ask
from preserve.model.changes import SchemaChange
from preserve.model.results import Confirm, OnProgress, SchemaResult
from preserve.model.views import SchemaVersion


class Schemas(Located):
    """Versions of the dictionary count from 1."""

    def schema(self, version: int | None = None) -> SchemaVersion:
        """One version of the dictionary; by default, the one in force."""
        from preserve.actions.schema.versions import schema_version

        return ask(self._storage, lambda catalogue: schema_version(catalogue, version))

    def schema_history(self) -> list[SchemaVersion]:
        """Every version, oldest first."""
        from preserve.actions.schema.versions import schema_history

        return ask(self._storage, schema_history)

    def schema_diff(
        self, old: int | Place | None = None, new: int | Place | None = None
    ) -> list[SchemaChange]:
        """Compare two versions or files, one with the version in force, or else the last two."""
        from preserve.actions.schema.versions import schema_diff

        both = [os.fspath(one) if isinstance(one, os.PathLike) else one for one in (old, new)]
        return ask(self._storage, lambda catalogue: schema_diff(catalogue, *both))

    def apply_schema(
        self,
        file: Place,
        *,
        dry_run: bool = False,
        agent: str | None = None,
        message: str = "",
        confirm: Confirm | None = None,
        on_progress: OnProgress | None = None,
    ) -> SchemaResult:
        """Make a file the dictionary, and describe everything again under it.

        `confirm` is asked first if it would show positions or folders' values on public items.
        """
        from preserve.actions.schema.apply import apply_schema

        asked = os.fspath(file)
        return self._change(
            lambda job: apply_schema(job, asked, confirm), agent, message, dry_run, on_progress
        )
