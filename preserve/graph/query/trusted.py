"""Run a query for the command line or the Python API, with no limits of time or size."""

import os
import re
from collections.abc import Mapping

from preserve.graph.query.binding import Term
from preserve.graph.query.evaluation import (
    SerializedResult,
    evaluate,
    evaluate_at,
    serialize_result,
)
from preserve.graph.query.named_queries import find_query
from preserve.graph.query.parameters import as_terms
from preserve.graph.query.syntax import names_graphs
from preserve.graph.triple_store.configured import configured_triple_store
from preserve.index.catalogue import Catalogue
from preserve.index.graph.cache import omissions, open_snapshot
from preserve.index.graph.snapshots import Snapshot, is_damage
from preserve.model.errors import PreserveError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress

_QUERYING = Progress("Querying", 0)


def run_query(
    catalogue: Catalogue,
    given: str | os.PathLike[str],
    parameters: Mapping[str, object],
    progress: OnProgress,
) -> tuple[SerializedResult, list[Finding]]:
    """Return a query's result, and any damage that leaves something out of it."""
    query = find_query(given)
    if re.search("[\ud800-\udfff]", query.text):
        raise UsageError("The query holds bytes that are not UTF-8. Retype it.")
    values = as_terms(query, parameters, catalogue)
    bundles = names_graphs(query.text)
    if not bundles and (triple_store := configured_triple_store(catalogue.log)):
        gaps = triple_store.catch_up(catalogue, progress)
        progress(_QUERYING)
        return serialize_result(triple_store.ask(query.text, values)), catalogue.damage() + gaps
    with open_snapshot(catalogue, progress, bundles) as snapshot:
        progress(_QUERYING)
        if query.name:
            answer = evaluate(snapshot.store, query.text, values)
        else:
            answer = _evaluate_in_worker(snapshot, query.text, values)
        return answer, catalogue.damage() + omissions(snapshot.state)


def _evaluate_in_worker(snapshot: Snapshot, text: str, values: dict[str, Term]) -> SerializedResult:
    """Run a query in another process, as Oxigraph cannot be interrupted and can crash."""
    from preserve.system.process_pool import ProcessPool, WorkerDiedError

    try:
        with ProcessPool(1) as workers:
            return workers.submit(evaluate_at, (snapshot.store_folder, text, values)).result()
    except (WorkerDiedError, MemoryError) as error:
        raise PreserveError(
            "The query could not be finished: it is nested too deeply, or needs more memory than "
            "there is. Simplify it, or add a LIMIT."
        ) from error
    except RuntimeError as error:
        if is_damage(error):
            raise
        raise UsageError(f"The query could not be run: {error}. Correct it.") from error
