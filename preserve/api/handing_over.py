"""The methods of `Archive` that hand a collection to another repository."""

from collections.abc import Callable
from typing import Literal

from preserve.api.access import Located, Place, agree, as_folder, as_jobs, as_target, ask, ignore
from preserve.model.errors import UsageError
from preserve.model.handover import ExportResult
from preserve.model.results import OnProgress


class HandingOver(Located):
    """Exports. `ingest` takes one in."""

    def export(
        self,
        path: Place,
        *,
        to: Place,
        recipient: str = "",
        layout: Literal["bag", "archivematica"] = "bag",
        format: Literal["folder", "zip", "tar"] = "folder",
        published_only: bool = False,
        volume_size: int | str | None = None,
        dry_run: bool = False,
        jobs: int | None = None,
        agent: str | None = None,
        message: str = "",
        confirm: Callable[[ExportResult], bool] | None = None,
        on_progress: OnProgress | None = None,
    ) -> ExportResult:
        """Write an item, a folder or (as ".") everything for another repository, and log that.

        The folder `to` becomes the bag; volumes, zips and tars go inside it. `confirm` is told
        what the export will hold, before any file is copied.
        """
        from preserve.actions.export.export import Asked, export
        from preserve.actions.export.volumes import as_size
        from preserve.actions.run import Author

        if layout not in ("bag", "archivematica"):
            raise UsageError(f'The layout must be "bag" or "archivematica", not "{layout}".')
        if format not in ("folder", "zip", "tar"):
            raise UsageError(f'The format must be "folder", "zip" or "tar", not "{format}".')
        asked = Asked(
            reference=as_target(path),
            to=as_folder(to),
            recipient=recipient.strip(),
            layout=layout,
            form=format,
            published_only=published_only,
            volume_size=None if volume_size is None else as_size(volume_size),
            dry_run=dry_run,
            jobs=as_jobs(jobs),
        )
        author, agrees = Author.of(agent, message), confirm or agree
        return ask(
            self._storage,
            lambda catalogue: export(catalogue, asked, author, agrees, on_progress or ignore),
        )
