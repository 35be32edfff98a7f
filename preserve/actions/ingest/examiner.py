"""Hand files to the workers, and get an answer for each even when one of them kills its worker."""

from collections.abc import Iterator

from msgspec.structs import replace

from preserve.actions.ingest.examine import Batch, Depth, Examined, Job, examine_batch
from preserve.actions.pool import Executor, Ticket, WorkerDiedError
from preserve.actions.threads import batches
from preserve.model.findings import Finding

Pending = list[tuple[list[Job], Ticket[list[Examined | Finding]]]]

# A machine that kills every worker would otherwise store every file without its metadata.
_DEATHS_IN_A_ROW = 30


class Examiner:
    """Runs jobs in batches like `pattern`."""

    def __init__(self, workers: Executor, pattern: Batch) -> None:
        self._workers = workers
        self._pattern = pattern
        self._deaths = 0

    def start(self, jobs: list[Job]) -> Pending:
        """Queue jobs, to be collected later."""
        return [(batch, self._submit(batch)) for batch in batches(jobs, lambda job: job.file.size)]

    def collect(self, pending: Pending) -> Iterator[tuple[Job, Examined | Finding]]:
        """Each job with its outcome, in order."""
        for jobs, future in pending:
            try:
                outcomes = future.result()
            except WorkerDiedError:
                outcomes = [self._alone(job) for job in jobs]
            yield from zip(jobs, outcomes, strict=True)

    def _submit(self, jobs: list[Job]) -> Ticket[list[Examined | Finding]]:
        return self._workers.submit(examine_batch, replace(self._pattern, jobs=jobs))

    def _alone(self, job: Job) -> Examined | Finding:
        for depth in reversed(Depth):
            try:
                (outcome,) = self._submit([replace(job, depth=depth)]).result()
            except WorkerDiedError as error:
                self._deaths += 1
                if self._deaths > _DEATHS_IN_A_ROW:
                    raise WorkerDiedError(
                        f"Worker processes keep dying. {error} All that was committed is safe. "
                        "Check that the machine has memory to spare, and run 'preserve doctor'."
                    ) from error
            else:
                self._deaths = 0
                return outcome
        message = "The process that copied this file died three times. Run the same command again."
        return Finding("worker-died", job.file.path, message, "error")
