"""Give stored files whose reading failed another try, as part of the next ingest."""

from collections.abc import Iterable, Iterator

from preserve.commit.run import Author, Job
from preserve.describe.tool_errors import ToolError
from preserve.index.catalogue import Catalogue
from preserve.index.fixity import UnreadVersion, unread_within
from preserve.model import amounts
from preserve.model.findings import Finding
from preserve.model.results import Check, OnProgress

# A file that really does hang a reader must not cost every later ingest its time limit.
_MOST_FAILURES = 2


def retry_unread(
    catalogue: Catalogue,
    collections: Iterable[str],
    author: Author,
    jobs: int,
    progress: OnProgress,
) -> list[Finding]:
    """Read the unread files of these collections again, in a run of their own.

    Published versions wait for a person, since the public would see their values.
    """
    job = Job(catalogue, author, dry_run=False, progress=progress)
    findings: list[Finding] = []
    for collection in collections:
        try:
            unread = unread_within(catalogue, collection)
            if due := frozenset(file.id for file in unread if _is_due(catalogue, file)):
                findings += _retry(job, collection, due, jobs)
        except ToolError as error:  # the files that are staged may not need that tool
            findings.append(Finding("metadata-unread", collection, str(error)))
    return findings


def _retry(job: Job, collection: str, files: frozenset[str], jobs: int) -> Iterator[Finding]:
    from preserve.formats.reidentify import reidentify

    result = reidentify(job, collection, jobs, only=files)
    for finding in result.findings:
        if finding.level == "error":
            yield Finding("metadata-unread", finding.path, finding.message)
    if result.changed:
        message = f"Read {amounts.count(result.changed, 'stored file')} that had been unread."
        yield Finding("read-again", collection, message, "note")


def check_unread(catalogue: Catalogue) -> Iterator[Check]:
    """Yield a warning if the metadata of any stored file has not been read."""
    if unread := unread_within(catalogue, ""):
        detail = (
            f"The embedded metadata of {amounts.count(len(unread), 'file')}, such as "
            f"{unread[0].path}, has not been read. 'preserve identify --unread' tries again."
        )
        yield Check("metadata", "warning", detail)


def _is_due(catalogue: Catalogue, unread: UnreadVersion) -> bool:
    from preserve.describe.embedded.exiftool import usable_version

    if unread.failures >= _MOST_FAILURES or not (unread.failures or usable_version()):
        return False
    return catalogue.publication(unread.item).version != unread.version
