"""Whether there is a store. Without one, nothing that speaks HTTP is loaded."""

from typing import TYPE_CHECKING

from preserve.config.configuration import read_configuration
from preserve.log.chain import Log
from preserve.log.primary import why_read_only

if TYPE_CHECKING:
    from preserve.graph.triple_store.mirror import TripleStore


def configured_triple_store(log: Log) -> "TripleStore | None":
    """A replica or other copy, whose log may lag behind, keeps its own graph."""
    settings = read_configuration().graph
    if settings is None or log.view or why_read_only(log):
        return None
    from preserve.graph.triple_store.mirror import TripleStore

    return TripleStore(settings, log.identity.id)
