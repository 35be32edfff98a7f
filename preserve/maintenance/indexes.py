"""Bring this machine's indexes up to date, so that nobody has to wait for one."""

import math
import os
import time
from collections.abc import Callable

from preserve.access.file_text import index_texts, unread_texts
from preserve.graph.triple_store.configured import configured_triple_store
from preserve.index.browse.writer import open_browse_index
from preserve.index.catalogue import Catalogue
from preserve.index.checkpoint import renew_checkpoint
from preserve.index.clock_check import embargo_day
from preserve.index.graph.cache import Graph, omissions, open_graph
from preserve.index.graph.public_graph import PublicGraph
from preserve.index.graph.whole_graph import WholeGraph
from preserve.index.icat import update_avus
from preserve.index.oai.writer import open_oai_index
from preserve.log.primary import why_read_only
from preserve.maintenance.step import Maintenance, report
from preserve.model.findings import Finding
from preserve.model.maintenance_results import IndexResult, StepResult
from preserve.model.results import OnProgress, Progress
from preserve.model.scope import ALL_COLLECTIONS
from preserve.model.wording.maintenance import texts_read


def update_indexes(
    catalogue: Catalogue,
    jobs: int,
    progress: OnProgress,
    in_use_only: bool = False,
    deadline: float = math.inf,
) -> IndexResult:
    """Catch up each index, and begin none after the deadline.

    A graph is larger than all the rest, so with `in_use_only` one that nobody has asked for is not
    made. What serves the public is left out where the public is given nothing.
    """
    result = IndexResult(indexes=["catalogue"], entries=catalogue.head.number)
    result.findings += catalogue.damage()

    def browse() -> list[Finding]:
        with catalogue.snapshot(), open_browse_index(catalogue, progress):
            return []

    def oai() -> list[Finding]:
        with catalogue.snapshot(), open_oai_index(catalogue, progress):
            return []

    def graph(name: str, kind: Graph) -> dict[str, Callable[[], list[Finding]]]:
        def load() -> list[Finding]:
            with open_graph(catalogue, kind, progress) as snapshot:
                return omissions(snapshot.state)

        is_in_use = os.path.isdir(os.path.join(catalogue.cache_folder, kind.FOLDER))
        return {name: load} if is_in_use or not in_use_only else {}

    updates: dict[str, Callable[[], list[Finding]]] = {"browse": browse}
    if not (result.findings or why_read_only(log := catalogue.log)):
        if renew_checkpoint(catalogue, log, log.storage, progress):
            result.indexes.append("checkpoint")
        updates |= {"OAI": oai, **graph("public graph", PublicGraph(embargo_day(catalogue)))}
        result.findings += update_avus(catalogue, progress)
    if store := configured_triple_store(catalogue.log):
        updates["triple store"] = lambda: store.catch_up(catalogue, progress)
    else:
        updates |= graph("graph", WholeGraph(bundles=False))
    for name, update in updates.items():
        if name != "browse" and time.monotonic() > deadline:
            result.remaining.append(name)
        else:
            result.findings += update()
            result.indexes.append(name)
    result.texts, is_complete = index_texts(catalogue, jobs, progress, deadline)
    (result.indexes if is_complete else result.remaining).append("text")
    return result


def index_everything(catalogue: Catalogue, jobs: int, progress: OnProgress) -> IndexResult:
    """Catch up every index, and list the files whose text could not be read, now or earlier."""
    result = update_indexes(catalogue, jobs, progress)
    result.findings += (
        Finding(
            file.code, file.path, file.problem, "error" if file.code == "damaged" else "warning"
        )
        for file in unread_texts(catalogue, ALL_COLLECTIONS)[1]
    )
    return result


def catch_indexes_up(run: Maintenance, step: StepResult) -> None:
    def progress(made: Progress) -> None:
        report(step, "done", "Caught the indexes up.")
        run.progress(made)

    with run.catalogue() as catalogue:
        result = update_indexes(
            catalogue, run.jobs, progress, in_use_only=True, deadline=run.deadline
        )
    step.findings += (finding for finding in result.findings if finding.level != "error")
    if result.texts:
        report(step, "done", texts_read(result))
    if result.remaining:
        report(step, "unfinished")
