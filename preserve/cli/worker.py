"""`worker`: do the work of commands that are run with --distributed."""

import click

from preserve.cli.options import archive_option, jobs_option
from preserve.cli.output import tell
from preserve.model.amounts import count


@click.command()
@jobs_option
@archive_option
def worker(jobs: int | None) -> None:
    """Do the work of other machines' --distributed commands.

    The broker is named under [workers] in the local configuration. Each task says which archive
    it is for. Ctrl-C stops the worker once its present tasks are done.
    """
    from preserve.api.base import as_jobs
    from preserve.workers.worker import serve

    at_once = as_jobs(jobs)
    serve(
        at_once, lambda broker: tell(f"Ready for {count(at_once, 'task')} at a time, from {broker}")
    )
