"""The method of `Archive` that converts files."""

from collections.abc import Iterable

from preserve.api.access import Located, Place, as_jobs, as_target
from preserve.model.migration import MigrateResult
from preserve.model.results import OnProgress


class Migrating(Located):
    """Format migration."""

    def migrate(
        self,
        path: Place,
        *,
        to: str,
        from_puid: str | Iterable[str] = (),
        dry_run: bool = False,
        jobs: int | None = None,
        distributed: bool = False,
        agent: str | None = None,
        message: str = "",
        on_progress: OnProgress | None = None,
    ) -> MigrateResult:
        """Give each item at or below a path a checked derivative in the format `to`.

        `from_puid` selects items by their PRONOM format. A file that fails is a finding, and
        does not stop the others. With `jobs=0` no worker process is used, so nothing stops an
        image that hangs its decoder.
        """
        from preserve.actions.migrate.migrate import migrate

        given = [from_puid] if isinstance(from_puid, str) else from_puid
        puids = [puid.strip().lower() for puid in given]
        asked = as_target(path), to, puids, as_jobs(jobs, distributed)
        with self._elsewhere(distributed and not dry_run, on_progress) as elsewhere:
            return self._change(
                lambda job: migrate(job, *asked, elsewhere), agent, message, dry_run, on_progress
            )
