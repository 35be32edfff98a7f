"""Find the configured triple store. Without one, the HTTP client is never imported."""

from typing import TYPE_CHECKING

from preserve.config.configuration import read_configuration
from preserve.log.chain import Log
from preserve.log.primary import why_read_only

if TYPE_CHECKING:
    from preserve.graph.triple_store.mirror import TripleStore


def configured_triple_store(log: Log) -> "TripleStore | None":
    """Return the triple store, or None if there is none or this copy is not the primary."""
    # A replica's log may lag behind, so it keeps a graph of its own.
    settings = read_configuration().graph
    if settings is None or log.view or why_read_only(log):
        return None
    from preserve.graph.triple_store.mirror import TripleStore

    return TripleStore(settings, log.identity.id)
